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


@dataclass
class ChebyshevBank(IirStage):
    """Split the signal into bands, each a causal Chebyshev type II band-pass."""

    bands_hz: list[list[float]] = field(default_factory=lambda: [[3, 10], [7, 15], [11, 36]])
    """The edges at which the full attenuation is reached; what passes is narrower."""
    order: int = 5
    attenuation_db: float = 34.0
    broadband: bool = False
    """Keep the input too, as the last band."""

    def prepare(self, layout: Layout) -> Layout:
        whole = [[0.0, layout.rate_hz / 2]] * self.broadband
        return _with_bands(super().prepare(layout), self.bands_hz + whole)

    def design(self, rate_hz: float) -> list[Array]:
        if not self.bands_hz:
            raise InputError("'bands_hz' is empty. Give bands such as [[7, 15], [11, 36]].")
        if not 3 <= self.attenuation_db <= 120:
            raise InputError(f"'attenuation_db' is {self.attenuation_db:g}. Choose from 3 to 120.")
        for band in self.bands_hz:
            _check_design(band, self.order, rate_hz)
        filters = [
            signal.cheby2(
                self.order, self.attenuation_db, band, "bandpass", fs=rate_hz, output="sos"
            )
            for band in self.bands_hz
        ]
        return filters + [np.repeat(_PASS_THROUGH, self.order, axis=0)] * self.broadband


def _with_bands(layout: Layout, bands: list[list[float]]) -> Layout:
    earlier = layout.bands_hz or ((0.0, layout.rate_hz / 2),)
    narrowed = ((max(low, a), min(high, b)) for low, high in bands for a, b in earlier)
    return replace(layout, bands_hz=tuple(narrowed))


def _butterworth(band: list[float], order: int, rate_hz: float) -> Array:
    _check_design(band, order, rate_hz)
    return np.asarray(signal.butter(order, band, "bandpass", fs=rate_hz, output="sos"))


def _check_design(band: list[float], order: int, rate_hz: float) -> None:
    if len(band) != 2 or not 0 < band[0] < band[1] < rate_hz / 2:
        raise InputError(
            f"{band} is no band at {rate_hz:g} Hz. Give a low and a high edge between 0 and "
            f"{rate_hz / 2:g} Hz."
        )
    if not 1 <= order <= 10:
        raise InputError(f"'order' is {order}. Choose from 1 to 10.")
