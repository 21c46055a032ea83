"""Regularised spatio-temporal filters (Qi, Li and Wu 2015)."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg

from bcictl import Array, Graph, InputError, Layout, Tensor, WindowStage
from bcictl_plugins.features import spd
from bcictl_plugins.features.checks import require_signal

# Copies closer together than this rate's samples would add size and no information.
_DENSEST_HZ = 250


@dataclass
class Rstfc(WindowStage):
    """Regularised CSP on delayed copies of the channels, so it learns a spectrum too."""

    components: int = 6
    span_s: float = 0.06
    rho: float = 0.1

    def __post_init__(self) -> None:
        if not (self.components >= 1 and 0 < self.span_s <= 0.15 and self.rho >= 1e-6):
            raise InputError(
                "'components' must be 1 or more, 'span_s' above 0 and at most 0.15, and 'rho' "
                "at least 1e-6."
            )

    def prepare(self, layout: Layout) -> Layout:
        spacing = max(1, round(layout.rate_hz / _DENSEST_HZ))
        copies = max(1, round(self.span_s * layout.rate_hz / spacing))
        self._delays = range(0, copies * spacing, spacing)
        self._count = min(self.components, copies * len(layout.channels))
        return replace(layout, channels=tuple(f"RSTFC{i + 1}" for i in range(self._count)))

    def fit(self, X: Array, y: Array) -> Self:
        require_signal(X)
        _, bands, channels, _ = X.shape
        filters = [
            self._filters(np.array([self._embedded(X[y == label, band]) for label in np.unique(y)]))
            for band in range(bands)
        ]
        # Delays × bands × components × channels.
        self.taps_ = np.moveaxis(np.reshape(filters, (bands, self._count, -1, channels)), 2, 0)
        return self

    def transform(self, X: Array) -> Array:
        require_signal(X)
        output: Array = self.taps_[0] @ X
        for delay, taps in zip(self._delays[1:], self.taps_[1:], strict=True):
            output[..., delay:] += taps @ X[..., :-delay]
        return output

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        *batch, samples = x.shape
        longest = self._delays[-1]
        padded = graph.op("Concat", np.zeros((*batch, longest)), x, axis=-1) if longest else x
        copies = [padded.cut(longest - d, longest - d + samples) for d in self._delays]
        filters = np.concatenate(self.taps_, axis=-1)
        return graph.op("MatMul", filters, graph.op("Concat", *copies, axis=1))

    def _embedded(self, windows: Array) -> Array:
        """The covariance of the stacked copies, whose blocks depend only on the lag."""
        samples = windows.shape[-1]
        sizes = np.einsum("ncs,ncs->n", windows, windows) + spd.TINY_POWER
        # As in `spd.typical`, so that one loud artefact cannot dominate.
        weights = np.exp(np.log(sizes).mean()) / sizes / (samples * len(windows))
        lagged = [
            np.tensordot(weights, windows[..., d:] @ windows[..., : samples - d].swapaxes(1, 2), 1)
            for d in self._delays
        ]
        copies = range(len(lagged))
        return np.block(
            [[lagged[b - a] if b >= a else lagged[a - b].T for b in copies] for a in copies]
        )

    def _filters(self, by_class: Array) -> Array:
        """Those that pass most of one class and least of the others, the classes taking turns."""
        classes, size, _ = by_class.shape
        ridge = (self.rho * spd.traces(by_class).mean() / size + spd.TINY_POWER) * np.eye(size)
        strongest = (size - math.ceil(self._count / classes), size - 1)
        vectors = [
            linalg.eigh(
                own, (by_class.sum(axis=0) - own) / (classes - 1) + ridge, subset_by_index=strongest
            )[1]
            for own in by_class
        ]
        return np.array([vectors[k % classes][:, -1 - k // classes] for k in range(self._count)])
