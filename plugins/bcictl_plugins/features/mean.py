"""Slow potentials."""

from dataclasses import dataclass

import numpy as np

from bcictl import Array, Graph, Tensor, WindowStage
from bcictl_plugins.features.checks import require_signal


@dataclass
class Mean(WindowStage):
    """The mean of each channel in each band. Unlike power, it keeps the sign."""

    magnitudes: bool = False

    def transform(self, X: Array) -> Array:
        require_signal(X)
        means: Array = X.mean(axis=-1)
        return np.concatenate([means, np.abs(means)], axis=-1) if self.magnitudes else means

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        samples = x.shape[-1]
        means = x @ np.full(samples, 1 / samples)
        if self.magnitudes:
            return graph.op("Concat", means, graph.op("Abs", means), axis=-1)
        return means
