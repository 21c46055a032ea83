"""Keep artefacts out of what later stages learn."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bcictl import Array, Graph, InputError, Tensor, WindowStage

_MOST_REJECTED = 0.2


@dataclass
class RejectOutliers(WindowStage):
    """In training only, drops windows with a feature far outside the quartiles of their class.

    `spread` is in interquartile ranges. At most the worst fifth of a class goes.
    """

    spread: float = 3.0

    def __post_init__(self) -> None:
        if self.spread <= 0:
            raise InputError("'spread' must be above 0.")

    def fit(self, X: Array, y: Array) -> Self:
        labels = np.unique(y).tolist()
        self._quartiles = {k: np.quantile(X[y == k], (0.25, 0.75), axis=0) for k in labels}
        self._limits = {
            k: max(self.spread, np.quantile(self._excess(X[y == k], k), 1 - _MOST_REJECTED))
            for k in labels
        }
        return self

    def inliers(self, X: Array, y: Array) -> Array:
        kept = np.ones(len(y), bool)
        for label in np.unique(y).tolist():
            kept[y == label] = self._excess(X[y == label], label) <= self._limits[label]
        return kept

    def transform(self, X: Array) -> Array:
        return X

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        return x

    def _excess(self, X: Array, label: int) -> Array:
        low, high = self._quartiles[label]
        beyond = np.maximum(low - X, X - high) / np.where(high > low, high - low, np.inf)
        return np.asarray(beyond.reshape(len(X), -1).max(axis=1))
