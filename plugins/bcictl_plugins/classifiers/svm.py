"""Support vector machines, with probabilities.

scikit-learn's own calibration shuffles windows, which overlap, so it would be far too sure; and
skl2onnx's float32 kernel misses the parity at a large `c`.
"""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from scipy import optimize, special
from sklearn.svm import SVC, LinearSVC
from sklearn.utils.class_weight import compute_sample_weight

from bcictl import Array, Classifier, Graph, Tensor
from bcictl_plugins.classifiers.balanced import require_positive

_FOLDS = 3
# Above 0, so that a machine at chance is not turned upside down.
_SHARPNESS = (0.05, 20.0)


@dataclass
class Svm(Classifier):
    """A support vector machine for each class against the others."""

    kernel: Literal["linear", "rbf"] = "rbf"
    c: float = 1.0
    gamma: Literal["scale"] | float = "scale"

    def __post_init__(self) -> None:
        require_positive(c=self.c, gamma=1 if self.gamma == "scale" else self.gamma)

    def fit_trials(self, X: Array, y: Array, trials: Array) -> Self:
        self.gamma_ = 1 / (X.shape[1] * X.var() or 1) if self.gamma == "scale" else self.gamma
        self.machines_ = self._machines(X, y)
        self.sharpness_, self.offsets_ = _calibrate(self._unseen_scores(X, y, trials), y)
        return self

    def predict_proba(self, X: Array) -> Array:
        logits = _scores(self.machines_, X) * self.sharpness_ + self.offsets_
        return np.asarray(special.softmax(logits, axis=1))

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        machines = self.machines_
        if self.kernel == "linear":
            weights = np.vstack([machine.coef_ for machine in machines]).T
        else:
            rows = np.unique(np.concatenate([machine.support_ for machine in machines]))
            vectors = np.zeros((len(rows), x.shape[0]))
            weights = np.zeros((len(rows), len(machines)))
            for column, machine in enumerate(machines):
                own = np.searchsorted(rows, machine.support_)
                vectors[own], weights[own, column] = machine.support_vectors_, machine.dual_coef_[0]
            apart = x - graph.constant("support_vectors", vectors)
            squares = graph.op("ReduceSumSquare", apart, axes=[1], keepdims=0)
            x = graph.op("Exp", squares * graph.constant("minus_gamma", -self.gamma_))
        biases = np.concatenate([machine.intercept_ for machine in machines])
        x = x @ graph.constant("weights", _a_class(weights) * self.sharpness_)
        x = x + graph.constant("biases", _a_class(biases) * self.sharpness_ + self.offsets_)
        return graph.op("Softmax", x)

    def _machines(self, X: Array, y: Array) -> list[Any]:
        classes, weights = np.unique(y), compute_sample_weight("balanced", y)
        return [
            (
                LinearSVC(C=self.c, dual=False)
                if self.kernel == "linear"
                else SVC(C=self.c, gamma=self.gamma_)
            ).fit(X, y == label, sample_weight=weights)
            for label in (classes[1:] if len(classes) == 2 else classes)
        ]

    def _unseen_scores(self, X: Array, y: Array, trials: Array) -> Array:
        """Each class's trials are held out in consecutive parts; a lone one is always learned."""
        fold_of = np.full(len(y), -1)
        for label in np.unique(y):
            own, order = np.unique(trials[y == label], return_inverse=True)
            if len(own) > 1:
                fold_of[y == label] = order * _FOLDS // len(own)
        scores = np.zeros((len(y), len(np.unique(y))))
        for fold in np.unique(fold_of):
            held = fold_of == fold
            machines = self.machines_ if fold < 0 else self._machines(X[~held], y[~held])
            scores[held] = _scores(machines, X[held])
        return scores


def _scores(machines: list[Any], X: Array) -> Array:
    return _a_class(np.column_stack([machine.decision_function(X) for machine in machines]))


def _a_class(columns: Array) -> Array:
    """Two classes share one machine."""
    return columns * np.array([-1, 1]) if columns.shape[-1] == 1 else columns


def _calibrate(scores: Array, y: Array) -> tuple[float, Array]:
    """The one slope, and the offset of each class, that make the scores log probabilities."""
    weights, count = compute_sample_weight("balanced", y), scores.shape[1]
    truth = np.unique(y, return_inverse=True)[1]

    def loss(values: Array) -> float:
        logs = special.log_softmax(scores * values[0] + values[1:], axis=1)
        return float(-np.average(logs[np.arange(len(y)), truth], weights=weights))

    start = np.append(1.0, np.zeros(count))
    best = optimize.minimize(loss, start, bounds=[_SHARPNESS, *[(None, None)] * count]).x
    return float(best[0]), best[1:]
