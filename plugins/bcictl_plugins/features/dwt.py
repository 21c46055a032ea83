"""Statistics of a window's discrete wavelet transform."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pywt

from bcictl import Array, Graph, InputError, Layout, Tensor, WindowStage
from bcictl_plugins.features import statistics
from bcictl_plugins.features.checks import require_signal
from bcictl_plugins.features.statistics import Values

Statistic = Literal[
    "rms",
    "mean-absolute",
    "integrated",
    "square-integral",
    "variance",
    "amplitude-change",
    "skewness",
    "kurtosis",
]
_FEWEST_COEFFICIENTS = 4


@dataclass
class Dwt(WindowStage):
    """Statistics of wavelet coefficients, at levels chosen by frequency."""

    wavelet: str = "db4"
    details_hz: list[float] = field(default_factory=lambda: [14.0])
    """For each, the detail whose octave holds that frequency."""
    approximations_hz: list[float] = field(default_factory=list)
    """For each, the approximation whose upper edge is nearest to it."""
    statistics: list[Statistic] = field(default_factory=lambda: ["rms"])

    def prepare(self, layout: Layout) -> Layout:
        if self.wavelet not in pywt.wavelist(kind="discrete"):
            raise InputError(
                f"'{self.wavelet:.40}' is no discrete wavelet of PyWavelets. Choose one such as "
                "db4, sym5 or coif1."
            )
        if not self.statistics or not (self.details_hz or self.approximations_hz):
            raise InputError(
                "it would give nothing. Name 'statistics', and 'details_hz' or 'approximations_hz'."
            )
        self._approximations = [_level(hz, layout, 0.5) for hz in self.approximations_hz]
        self._details = [_level(hz, layout, 0) for hz in self.details_hz]
        return layout

    def transform(self, X: Array) -> Array:
        require_signal(X)
        return self._describe(self._coefficients(X)).reshape(len(X), -1)

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        # The transform is linear, so its matrix is its response to the unit vectors.
        matrices = self._coefficients(np.eye(x.shape[-1]))
        return self._describe([x @ matrix for matrix in matrices]).reshape(-1)

    def _coefficients(self, x: Array) -> list[Array]:
        approximations, details = {0: x}, {}
        for level in range(1, max(self._approximations + self._details) + 1):
            approximations[level], details[level] = pywt.dwt(
                approximations[level - 1], self.wavelet
            )
        return [approximations[level] for level in self._approximations] + [
            details[level] for level in self._details
        ]

    def _describe(self, levels: list[Values]) -> Values:
        functions = [getattr(statistics, name.replace("-", "_")) for name in self.statistics]
        parts: list[Values] = [function(level) for level in levels for function in functions]
        return statistics.joined(parts)


def _level(frequency_hz: float, layout: Layout, octaves_up: float) -> int:
    """The level whose detail holds the frequency that many octaves above this one.

    Detail n runs from rate / 2^(n+1) to rate / 2^n, and approximation n is all below it.
    """
    deepest = math.floor(math.log2(layout.window_steps * layout.hop / _FEWEST_COEFFICIENTS))
    top_hz = layout.rate_hz / 2**octaves_up
    lowest_hz, highest_hz = top_hz / 2 ** (deepest + 1), top_hz / 2
    if not lowest_hz < frequency_hz <= highest_hz:
        raise InputError(
            f"no level lies at {frequency_hz:g} Hz with this window at {layout.rate_hz:g} Hz. "
            f"Choose between {lowest_hz:.3g} and {highest_hz:.3g} Hz."
        )
    return math.floor(math.log2(top_hz / frequency_hz))
