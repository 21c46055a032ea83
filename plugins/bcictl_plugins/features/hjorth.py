"""The parameters of Hjorth (1970)."""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from bcictl import Array, Graph, InputError, Layout, Tensor, WindowStage
from bcictl_plugins.features import statistics
from bcictl_plugins.features.checks import require_signal
from bcictl_plugins.features.statistics import Values

Parameter = Literal["activity", "mobility", "complexity"]


@dataclass
class Hjorth(WindowStage):
    """The activity, mobility and complexity of each channel in each band."""

    parameters: list[Parameter] = field(default_factory=lambda: list(get_args(Parameter)))
    bands: list[int] = field(default_factory=list)
    """Which bands of the bank before it, counted from 1; all if empty."""

    def prepare(self, layout: Layout) -> Layout:
        if not self.parameters:
            raise InputError("'parameters' is empty. Name at least one, such as \"activity\".")
        count = max(1, len(layout.bands_hz))
        if not all(1 <= band <= count for band in self.bands):
            raise InputError(f"'bands' is {self.bands}. Choose from the bands 1 to {count}.")
        return layout

    def transform(self, X: Array) -> Array:
        require_signal(X)
        if self.bands:
            X = X[:, np.array(self.bands) - 1]
        return self._describe(X).reshape(len(X), -1)

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        if self.bands:
            x = graph.op("Gather", x, np.array(self.bands) - 1, axis=0)
        return self._describe(x).reshape(-1)

    def _describe(self, x: Values) -> Values:
        parts: list[Values] = [getattr(statistics, name)(x) for name in self.parameters]
        return statistics.joined(parts)
