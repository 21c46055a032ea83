"""Common spatial patterns."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from bcictl import Array, InputError, Layout, SpatialStage
from bcictl_plugins.features import diagonalise, spd
from bcictl_plugins.features.checks import require_signal


@dataclass
class Csp(SpatialStage):
    """In each band, the mixes of channels whose power differs most between classes."""

    components: int = 6
    ranking: Literal["contrast", "ends", "itfe"] = "contrast"

    def prepare(self, layout: Layout) -> Layout:
        if self.components < 1:
            raise InputError("'components' must be 1 or more.")
        count = min(self.components, len(layout.channels))
        return replace(layout, channels=tuple(f"CSP{index + 1}" for index in range(count)))

    def fit(self, X: Array, y: Array) -> Self:
        require_signal(X)
        by_class = diagonalise.class_means(spd.covariances(X), y)
        if self.ranking != "contrast":
            self.matrix_ = diagonalise.ORDERS[self.ranking](by_class)[:, : self.components]
            return self
        whiteners = spd.whiteners(by_class.mean(axis=0))
        whitened = whiteners @ by_class @ whiteners.swapaxes(-1, -2)
        count = min(self.components, whiteners.shape[1])
        rotations = [_most_telling(band, count) for band in whitened.swapaxes(0, 1)]
        self.matrix_ = np.array(rotations) @ whiteners
        return self


def _most_telling(by_class: Array, count: int) -> Array:
    """Directions that set each class apart from the others, the classes taking turns."""
    # With two classes, the second would give the first's directions again.
    shares, vectors = np.linalg.eigh(by_class[:1] if len(by_class) == 2 else by_class)
    others = (len(by_class) - shares) / (len(by_class) - 1)
    contrast = np.abs(np.log(np.maximum(shares, 1e-12) / np.maximum(others, 1e-12)))
    order = np.argsort(-contrast, axis=1)
    turns = [vectors[k, :, order[k, rank]] for rank in range(count) for k in range(len(order))]
    return np.array(turns[:count])
