"""scikit-learn's linear classifiers, with every class given the same weight.

They export their own nodes, since skl2onnx's work in float32 only.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression

from bcictl import Array, Classifier, Graph, Tensor


class LinearClassifier(Classifier):
    @abstractmethod
    def make_estimator(self, classes: int) -> Any: ...

    def fit(self, X: Array, y: Array) -> Self:
        self.estimator_ = self.make_estimator(len(np.unique(y))).fit(X, y)
        return self

    def predict_proba(self, X: Array) -> Array:
        return np.asarray(self.estimator_.predict_proba(X))

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        weights, biases = self.estimator_.coef_, self.estimator_.intercept_
        if len(weights) == 1:
            # Of two classes, scikit-learn keeps the second's log odds against the first.
            weights, biases = np.vstack([0 * weights, weights]), np.append(0.0, biases)
        scores = x @ graph.constant("weights", weights.T) + graph.constant("biases", biases)
        return graph.op("Softmax", scores)


@dataclass
class Lda(LinearClassifier):
    """Linear discriminant analysis with shrinkage; "auto" is Ledoit and Wolf's."""

    shrinkage: Literal["auto"] | float = "auto"

    def make_estimator(self, classes: int) -> Any:
        return LinearDiscriminantAnalysis("lsqr", self.shrinkage, np.full(classes, 1 / classes))


@dataclass
class Logistic(LinearClassifier):
    """Logistic regression; a smaller `c` regularises more."""

    c: float = 1.0

    def make_estimator(self, classes: int) -> Any:
        return LogisticRegression(C=self.c, class_weight="balanced", max_iter=1000)
