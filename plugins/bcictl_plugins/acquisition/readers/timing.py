"""The rate and the gaps of a recording, from its time stamps and its sample counter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from bcictl import GAP, Array, Event, InputError

_COMMON_RATES = (
    *(100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600),
    *(1000, 1024, 1200, 2000, 2048, 4000, 4096, 5000, 8000, 10000, 16000),
)
# Arrival times pause between bursts. A shorter pause than this proves no loss.
_LONGEST_BURST_S = 1.0
# A shorter loss, such as one radio packet, does not spoil a trial.
_SHORTEST_GAP_S = 0.1
_GAP_MARGIN_S = 0.25


class Clock:
    """Time stamps in seconds: exact ones, or arrival times that jitter and come in bursts."""

    def __init__(self, times: Array) -> None:
        known = np.flatnonzero(np.isfinite(times))
        self._times = np.interp(np.arange(len(times)), known, times[known])
        step = np.median(np.diff(times[known]))
        self._times[: known[0]] -= step * np.arange(known[0], 0, -1)
        self._times[known[-1] :] += step * np.arange(len(times) - known[-1])
        self._steps = steps = np.diff(self._times)
        usual = float(np.median(steps))
        odd = np.abs(steps - usual) > 0.6 * usual
        catches_up = ((steps > -0.25) & (steps < 0.4 * usual)).any()
        self.exact = bool(usual > 0 and odd.mean() < 0.05 and not catches_up)
        if not self.exact:
            odd = np.abs(steps) > max(_LONGEST_BURST_S, 4 * _usual_pause(steps))
        self._jumps = np.flatnonzero(odd) + 1
        self._parts = list(pairwise([0, *self._jumps.tolist(), len(times)]))
        self.rate_hz = self._fitted_rate()
        """0 if the times do not advance."""

    @classmethod
    def of(cls, times: Array | None) -> "Clock | None":
        """None if these times say nothing."""
        if times is None or np.isfinite(times).sum() < 2:
            return None
        clock = cls(times)
        return clock if clock.rate_hz else None

    def losses(self) -> dict[int, float]:
        """The seconds that are lost before each row where the time jumps."""
        lost = np.abs(self._steps[self._jumps - 1] - 1 / self.rate_hz)
        return dict(zip(self._jumps.tolist(), lost.tolist(), strict=True))

    def onsets(self, moments: Sequence[float], rate_hz: float) -> list[float]:
        """When these moments of the clock come, in seconds of the samples that are there."""
        times = self._times.copy()
        for start, end in () if self.exact else self._parts:
            if end - start > 1:
                rows = np.arange(end - start)
                line = np.polyfit(rows, times[start:end] - times[start], 1)
                times[start:end] = np.polyval(line, rows) + times[start]
        times = np.maximum.accumulate(times)
        inside = np.interp(moments, times, np.arange(len(times))) / rate_hz
        outside = np.subtract(moments, np.clip(moments, times[0], times[-1]))
        return [float(onset) for onset in inside + outside]

    def _fitted_rate(self) -> float:
        """One straight line through all parts. Medians and end points are fooled by bursts."""
        spread, covariance = 0.0, 0.0
        for start, end in self._parts:
            rows = np.arange(end - start) - (end - start - 1) / 2
            spread += float(rows @ rows)
            covariance += float(rows @ (self._times[start:end] - self._times[start]))
        return spread / covariance if covariance > 0 else 0.0


@dataclass(frozen=True)
class Rates:
    """What is known of a file's rate, apart from its clock."""

    stated: float | None = None
    given: float | None = None
    """By the user."""
    usual: Sequence[float] = ()
    """For the device, the likeliest first."""


def choose_rate(path: Path, rates: Rates, clock: Clock | None) -> tuple[float, list[str]]:
    """The rate to use, and notes. The host refuses a given rate that differs from it."""
    if rates.stated:
        return rates.stated, []
    if clock is None:
        if rate_hz := rates.given or next(iter(rates.usual), None):
            return rate_hz, []
        raise InputError(
            f"{path} has neither a sampling rate nor times that show it. Give it with --rate, "
            "such as --rate 250."
        )
    measured = clock.rate_hz
    if rates.given and not (clock.exact and _apart(rates.given, measured) > 0.01):
        rate_hz = rates.given
    elif rates.usual and not clock.exact:
        near = (rate for rate in rates.usual if _apart(rate, measured) < 0.12)
        rate_hz = next(near, min(rates.usual, key=lambda rate: _apart(rate, measured)))
    else:
        rate_hz = _rounded(measured, 0.01 if rates.usual or not clock.exact else 0.002)
        if not clock.exact:
            return rate_hz, [f"Estimated {rate_hz:g} Hz from uneven times. --rate overrides that."]
    if _apart(rate_hz, measured) > 0.05:
        return rate_hz, [
            f"Used {rate_hz:g} Hz, but the times suggest {measured:.4g}. Check --rate."
        ]
    return rate_hz, []


def find_gaps(
    rate_hz: float, clock: Clock | None, counter: Array | None = None
) -> tuple[tuple[int, ...], list[Event], list[str]]:
    """The row after each long loss of samples, an event around it, and a note on all losses."""
    losses = {} if counter is None else _counter_losses(counter, rate_hz)
    losses |= clock.losses() if clock else {}
    if not losses:
        return (), [], []
    joins = tuple(sorted(row for row, lost_s in losses.items() if lost_s >= _SHORTEST_GAP_S))
    events = [Event(max(row / rate_hz - _GAP_MARGIN_S, 0), 2 * _GAP_MARGIN_S, GAP) for row in joins]
    places = "once, at" if len(losses) == 1 else f"{len(losses)} times, first at"
    note = (
        f"The time or the sample counter jumps {places} {min(losses) / rate_hz:.2f} s, by about "
        f"{sum(losses.values()):.3g} s in all. The samples on either side were joined."
    )
    return joins, events, [note]


def _counter_losses(counter: Array, rate_hz: float) -> dict[int, float]:
    steps = np.diff(counter)
    if not len(steps) or not np.isfinite(steps).all():
        return {}
    step = np.median(steps)
    # A Ganglion's counter repeats and changes its range, so it shows nothing.
    if step <= 0 or (steps == step).mean() < 0.8:
        return {}
    lost = np.where(steps < 0, steps + np.ptp(counter) + step, steps) / step - 1
    return {int(row) + 1: float(lost[row]) / rate_hz for row in np.flatnonzero(lost >= 1)}


def _usual_pause(steps: Array) -> float:
    """The step in which half of the time passes, with each counted as a second at most."""
    ordered = np.sort(np.abs(steps))
    elapsed = np.cumsum(np.minimum(ordered, _LONGEST_BURST_S))
    return float(ordered[np.searchsorted(elapsed, elapsed[-1] / 2)])


def _apart(a: float, b: float) -> float:
    return abs(math.log(a / b))


def _rounded(rate_hz: float, tolerance: float) -> float:
    if rate_hz >= 1 and _apart(round(rate_hz), rate_hz) < 1e-5:
        return float(round(rate_hz))
    common = min(_COMMON_RATES, key=lambda rate: _apart(rate, rate_hz))
    return float(common if _apart(common, rate_hz) < tolerance else f"{rate_hz:.5g}")
