"""Endless random signals that are the same function of time at any sampling rate."""

from collections.abc import Callable

import numpy as np

from bcictl import Array

BLOCK_S = 2.0

Spectrum = Callable[[Array], Array]
"""Frequencies in Hz to amplitude density, in µV/√Hz."""


class ColouredNoise:
    """Stationary Gaussian noise of a given spectrum, a block at a time.

    Frames of two blocks are drawn in the frequency domain and overlapped under a sine window,
    which keeps the variance constant and needs no filter.
    """

    def __init__(
        self, seed: list[int], mixing: Array, spectrum: Spectrum, top_hz: float, rate_hz: float
    ) -> None:
        """`mixing` is outputs × independent sources. There is nothing above `top_hz`."""
        self._seed, self._mixing = seed, mixing
        self._block = block_samples(rate_hz)
        frame = 2 * self._block
        frequencies = np.fft.rfftfreq(frame, 1 / rate_hz)[1:-1]
        self._amplitudes = (
            spectrum(frequencies[frequencies <= top_hz]) * np.sqrt(frame * rate_hz) / 2
        )
        self._window = np.sin(np.pi * np.arange(frame) / frame)
        self._frames = 0
        self._tail = self._next_frame()[:, self._block :]

    def next_block(self) -> Array:
        frame = self._next_frame()
        block: Array = self._tail + frame[:, : self._block]
        self._tail = frame[:, self._block :]
        return block

    def _next_frame(self) -> Array:
        # A generator for each frame, drawn from the lowest frequency up: a higher rate then only
        # adds frequencies, and leaves the others as they were.
        random = np.random.default_rng([*self._seed, self._frames])
        self._frames += 1
        outputs, sources = self._mixing.shape
        bins = len(self._amplitudes)
        # einsum, because BLAS threads would compete with the decoder for so small a product.
        parts = np.einsum("os,bps->pob", self._mixing, random.standard_normal((bins, 2, sources)))
        spectrum = np.zeros((outputs, self._block + 1), complex)
        spectrum[:, 1 : bins + 1] = (parts[0] + 1j * parts[1]) * self._amplitudes
        return np.asarray(np.fft.irfft(spectrum) * self._window)


def block_samples(rate_hz: float) -> int:
    return round(BLOCK_S * rate_hz)


def peak(centre_hz: float, spread_hz: float, rms: float) -> Spectrum:
    """A bell-shaped band, whose power has the standard deviation `spread_hz`."""
    height = rms / np.sqrt(spread_hz * np.sqrt(2 * np.pi))
    return lambda hz: height * np.exp(-(((hz - centre_hz) / spread_hz) ** 2) / 4)


class Wander:
    """Slow, smooth signals of unit variance: sums of sines that never line up again."""

    _SINES = 6

    def __init__(self, seeds: list[list[int]], low_hz: float, high_hz: float) -> None:
        draws = np.array(
            [np.random.default_rng(seed).random((2, self._SINES, 1)) for seed in seeds]
        )
        self._hz = low_hz * (high_hz / low_hz) ** draws[:, 0]
        self._phases = draws[:, 1]

    def at(self, times_s: Array) -> Array:
        """Seeds × times."""
        sines = np.sin(2 * np.pi * (self._hz * times_s + self._phases))
        return np.asarray(sines.sum(axis=1) * np.sqrt(2 / self._SINES))
