"""Independent components, kept by where they lie on the head (Navarro Rodríguez 2016)."""

import warnings
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from bcictl import Array, InputError, Layout, SpatialStage, find_channels
from bcictl_plugins.features import spd
from bcictl_plugins.features.checks import require_signal

# Windows overlap, so most of their samples are repeats.
_MOST_SAMPLES = 12_000


@dataclass
class MotorIca(SpatialStage):
    """Rebuild the channels from the independent components that lie over the motor cortex."""

    channels: list[str] = field(default_factory=lambda: ["C3", "Cz", "C4", "F3", "Fz", "F4"])
    share: float = 0.35
    """How much of a component's mixing energy must fall on `channels`."""

    def prepare(self, layout: Layout) -> Layout:
        if not self.channels:
            raise InputError("'channels' is empty. Name those over the motor cortex.")
        if not 0 <= self.share <= 1:
            raise InputError(f"'share' is {self.share:g}. Choose from 0 to 1.")
        self._rows = sorted(set(find_channels(self.channels, layout.channels, "its input")))
        return layout

    def fit(self, X: Array, y: Array) -> Self:
        require_signal(X)
        count = len(X) * X.shape[-1]
        chosen = np.random.default_rng(0).choice(count, min(count, _MOST_SAMPLES), replace=False)
        windows, times = np.divmod(chosen, X.shape[-1])
        bands = X[windows, :, :, times].transpose(1, 2, 0)
        self.matrix_ = np.array([self._projection(samples) for samples in bands])
        return self

    def _projection(self, samples: Array) -> Array:
        unmixing = _unmixing(samples - samples.mean(axis=1, keepdims=True))
        mixing = np.linalg.pinv(unmixing)
        shares = (mixing[self._rows] ** 2).sum(axis=0) / (mixing**2).sum(axis=0)
        # With no component at all there would be no signal, so the best one always stays.
        kept = shares >= min(self.share - 1e-9, shares.max())
        projection: Array = mixing[:, kept] @ unmixing[kept]
        return projection


def _unmixing(samples: Array) -> Array:
    # FastICA's own whitening would blow up the empty direction that a common reference leaves.
    whitener: Array = spd.whiteners(spd.covariances(samples)[np.newaxis])[0]
    if len(whitener) == 1:
        return whitener
    ica = FastICA(whiten=False, fun="logcosh", tol=1e-3, random_state=0)
    with warnings.catch_warnings():
        # Gaussian background has no best rotation, so it keeps turning after the rest has settled.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit((whitener @ samples).T)
    return np.asarray(ica.components_ @ whitener)
