"""What the classifiers that wrap one scikit-learn estimator share."""

import warnings
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.class_weight import compute_sample_weight

from bcictl import Array, Classifier, Graph, InputError, Tensor


class Balanced(Classifier):
    """Gives each class the same weight, however many windows it has."""

    @abstractmethod
    def make_estimator(self) -> Any: ...

    def fit(self, X: Array, y: Array) -> Self:
        with warnings.catch_warnings():
            # Stopping after a set number of passes is meant.
            warnings.simplefilter("ignore", ConvergenceWarning)
            weights = compute_sample_weight("balanced", y)
            self.estimator_ = self.make_estimator().fit(X, y, sample_weight=weights)
        return self

    def predict_proba(self, X: Array) -> Array:
        return np.asarray(self.estimator_.predict_proba(X), dtype=np.float64)

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        return graph.estimator(self.estimator_, x)


def require_positive(**options: float) -> None:
    for name, value in options.items():
        if value <= 0:
            raise InputError(f"'{name}' must be above 0.")
