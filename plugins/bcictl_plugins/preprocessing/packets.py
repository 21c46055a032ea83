"""A bank of wavelet packets, each denoised by a heuristic SURE threshold."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pywt

from bcictl import Array, Graph, InputError, Layout, Tensor, WindowStage
from bcictl_plugins.features.checks import require_signal
from bcictl_plugins.preprocessing import sure

_MODE = "symmetric"
# The octave that shows the noise ends near here, or at half the rate if that is lower.
_NOISE_TOP_HZ = 125


@dataclass
class WaveletPackets(WindowStage):
    """Split each window into bands of equal width, one for each node of a packet tree."""

    wavelet: str = "dmey"
    width_hz: float = 4.0
    low_hz: float = 4.0
    high_hz: float = 40.0
    denoise: bool = True

    def __post_init__(self) -> None:
        if self.wavelet not in pywt.wavelist(kind="discrete"):
            raise InputError(
                f"'{self.wavelet}' is no discrete wavelet of PyWavelets. Try dmey, db4 or sym5."
            )
        if not (self.width_hz >= 1 and 0 <= self.low_hz < self.high_hz):
            raise InputError("'width_hz' must be 1 or more, and 'low_hz' from 0 to 'high_hz'.")

    def prepare(self, layout: Layout) -> Layout:
        if len(layout.bands_hz) > 1:
            raise InputError("it makes its own bands. Take the filter bank before it out.")
        top_hz = layout.rate_hz / 2
        level = max(1, round(math.log2(top_hz / self.width_hz)))
        width = top_hz / 2**level
        nodes = [n for n in range(2**level) if self.low_hz <= (n + 0.5) * width <= self.high_hz]
        if not nodes:
            raise InputError(
                f"at {layout.rate_hz:g} Hz no packet is centred between {self.low_hz:g} and "
                f"{self.high_hz:g} Hz. Widen that range, or lower 'width_hz'."
            )
        samples = layout.window_steps * layout.hop
        # Less the window's mean: dmey lets a little of an electrode's offset into every node.
        units = np.eye(samples) - 1 / samples
        tree = pywt.WaveletPacket(units, self.wavelet, _MODE, maxlevel=max(level, 8))
        paths = [_path(node, level) for node in nodes]
        self._analysis = np.array([tree[path].data for path in paths])
        self._synthesis = np.array([self._synthesis_of(tree, path) for path in paths])
        self._noise = tree["a" * max(0, round(math.log2(top_hz / _NOISE_TOP_HZ))) + "d"].data
        return replace(layout, bands_hz=tuple((n * width, (n + 1) * width) for n in nodes))

    def transform(self, X: Array) -> Array:
        require_signal(X)
        examples, _, channels, samples = X.shape
        rows = X.reshape(-1, samples)
        coefficients = rows @ self._analysis
        if self.denoise:
            coefficients = sure.shrink(coefficients, sure.noise_level(rows @ self._noise))
        bands: Array = coefficients @ self._synthesis
        return bands.reshape(-1, examples, channels, samples).swapaxes(0, 1)

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        coefficients = x @ self._analysis
        if self.denoise:
            noise = sure.export_noise_level(graph, x @ self._noise)
            coefficients = sure.export_shrink(graph, coefficients, noise)
        return coefficients @ self._synthesis

    def _synthesis_of(self, tree: pywt.WaveletPacket, path: str) -> Array:
        """What each coefficient of one node becomes when all other nodes are empty."""
        rows: Array = np.eye(tree[path].data.shape[-1])
        for depth in reversed(range(len(path))):
            halves = (rows, None) if path[depth] == "a" else (None, rows)
            length = tree[path[:depth]].data.shape[-1]
            rows = pywt.idwt(*halves, self.wavelet, _MODE)[:, :length]
        return rows


def _path(node: int, level: int) -> str:
    """Each high-pass mirrors the spectrum, so the order of frequency is a Gray code."""
    return f"{node ^ (node >> 1):0{level}b}".replace("0", "a").replace("1", "d")
