"""Causal filters."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import signal

from bcictl import Array, InputError, Layout
from bcictl_plugins.preprocessing.iir import IirStage

_PASS_THROUGH = np.array([[1.0, 0, 0, 1, 0, 0]])


@dataclass
class Notch(IirStage):
    """Remove mains hum."""

    frequency_hz: float = 50.0
    width_hz: float = 2.0

    def design(self, rate_hz: float) -> list[Array]:
        if not 0 < self.width_hz < self.frequency_hz:
            raise InputError("'width_hz' must lie between 0 and 'frequency_hz'.")
        if self.frequency_hz >= rate_hz / 2:
            # The amplifier has filtered out all that lies above half its rate.
            return [_PASS_THROUGH]
        quality = self.frequency_hz / self.width_hz
        return [signal.tf2sos(*signal.iirnotch(self.frequency_hz, quality, fs=rate_hz))]


@dataclass
class Bandpass(IirStage):
    """A causal Butterworth band-pass."""

    low_hz: float = 8.0
    high_hz: float = 30.0
    order: int = 4

    def prepare(self, layout: Layout) -> Layout:
        return _with_bands(super().prepare(layout), [[self.low_hz, self.high_hz]])

    def design(self, rate_hz: float) -> list[Array]:
        return [_butterworth([self.low_hz, self.high_hz], self.order, rate_hz)]


@dataclass
class FilterBank(IirStage):
    """Split the signal into bands, each a causal Butterworth band-pass."""

    bands_hz: list[list[float]] = field(default_factory=lambda: [[8, 13], [13, 20], [20, 30]])
    order: int = 4

    def prepare(self, layout: Layout) -> Layout:
        return _with_bands(super().prepare(layout), self.bands_hz)

    def design(self, rate_hz: float) -> list[Array]:
        if not self.bands_hz:
            raise InputError("'bands_hz' is empty. Give bands such as [[8, 13], [13, 30]].")
        return [_butterworth(band, self.order, rate_hz) for band in self.bands_hz]


def _with_bands(layout: Layout, bands: list[list[float]]) -> Layout:
    earlier = layout.bands_hz or ((0.0, layout.rate_hz / 2),)
    narrowed = ((max(low, a), min(high, b)) for low, high in bands for a, b in earlier)
    return replace(layout, bands_hz=tuple(narrowed))


def _butterworth(band: list[float], order: int, rate_hz: float) -> Array:
    if len(band) != 2 or not 0 < band[0] < band[1] < rate_hz / 2:
        raise InputError(
            f"{band} is no band at {rate_hz:g} Hz. Give a low and a high edge between 0 and "
            f"{rate_hz / 2:g} Hz."
        )
    if not 1 <= order <= 10:
        raise InputError(f"'order' is {order}. Choose from 1 to 10.")
    return np.asarray(signal.butter(order, band, "bandpass", fs=rate_hz, output="sos"))
