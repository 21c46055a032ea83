"""Covariances as vectors in the tangent space at their mean (Barachant et al. 2012)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bcictl import Array, Graph, InputError, Tensor, WindowStage
from bcictl_plugins.features import spd
from bcictl_plugins.features.checks import require_covariances
from bcictl_plugins.features.logm import export_logm


@dataclass
class TangentSpace(WindowStage):
    """The logarithm of each covariance, relative to the calibration's mean."""

    shrinkage: float = 0.05
    components: int = 24

    def __post_init__(self) -> None:
        if not (1e-4 <= self.shrinkage < 1 and self.components >= 1):
            raise InputError("'shrinkage' must lie from 0.0001 to below 1, 'components' above 0.")

    def fit(self, X: Array, y: Array) -> Self:
        require_covariances(X)
        # The strongest directions come last.
        self.whiteners_ = spd.whiteners(spd.typical(X))[:, -self.components :]
        return self

    def transform(self, X: Array) -> Array:
        size = self.whiteners_.shape[1]
        whitened = self.whiteners_ @ X @ self.whiteners_.swapaxes(-1, -2)
        power = spd.traces(whitened) / size + spd.TINY_POWER
        shrunk = (1 - self.shrinkage) * whitened + self.shrinkage * power * np.eye(size)
        entries, weights = _upper_triangle(size)
        logs = spd.apply(np.log, shrunk).reshape(*X.shape[:2], -1)
        vectors: Array = logs[..., entries] * weights
        return vectors

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        bands, size, _ = self.whiteners_.shape
        identity = np.eye(size)
        whitened = graph.op("MatMul", self.whiteners_, x) @ self.whiteners_.swapaxes(-1, -2)
        flat = whitened.reshape(bands, 1, -1)
        power = flat @ (identity.reshape(-1, 1) / size) + spd.TINY_POWER
        # Scaled to a trace of 1, shrinkage alone bounds the eigenvalues, whatever the signal.
        smallest = self.shrinkage / size
        unit = whitened * (((1 - self.shrinkage) / size) / power) + smallest * identity
        logs = export_logm(graph, unit, smallest) + graph.op("Log", power * size) * identity
        entries, weights = _upper_triangle(size)
        return graph.op("Gather", logs.reshape(bands, -1), entries, axis=1) * weights


def _upper_triangle(size: int) -> tuple[Array, Array]:
    """Its flat positions, and the weights that keep a vector's length that of its matrix."""
    rows, columns = np.triu_indices(size)
    return rows * size + columns, np.where(rows == columns, 1.0, np.sqrt(2))
