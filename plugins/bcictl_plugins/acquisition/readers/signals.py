"""Make a Recording from all the channels of a file, whatever its format."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from bcictl import Array, Event, InputError, Recording
from bcictl_plugins.acquisition.readers.channel_kinds import (
    eeg_rows,
    is_trigger,
    microvolts_per,
    unpadded,
)

# A channel sampled more slowly than this, beside faster ones, is a sensor of some other kind.
_SLOWEST_EEG_HZ = 60.0
# Without a unit, a signal that never leaves this range can only be in volts.
_LARGEST_VOLTS = 0.01
_CREDIBLE_RMS_UV = (1e-3, 1e6)


@dataclass(frozen=True)
class Signal:
    """One channel as its file holds it. `unit` is empty where the file states none."""

    label: str
    unit: str
    rate_hz: float
    values: Array
    trigger: bool = False
    """Whether the file declares it a trigger channel. Its label may also show that."""


def assemble(
    path: Path, signals: Sequence[Signal], events: Iterable[Event] = (), notes: Iterable[str] = ()
) -> Recording:
    """The EEG among `signals` in microvolts, with `events` and those of the trigger channels."""
    measured = [signal for signal in signals if not signal.trigger]
    labels = [unpadded(signal.label) for signal in measured]
    eeg = [measured[row] for row in eeg_rows(labels, [signal.unit for signal in measured])]
    if not eeg:
        found = f", only {_some(signals)}" if signals else ""
        raise InputError(f"{path} has no EEG channel{found}. Export it with its EEG channels.")
    eeg, rate_notes = _at_one_rate(eeg)
    data, unit_notes = _in_microvolts(eeg)
    names, name_notes = _distinct_names(eeg)
    events = list(events)
    for signal in signals:
        if signal.trigger or is_trigger(signal.label):
            events += _not_among(events, _trigger_events(signal), within_s=1 / signal.rate_hz)
    return Recording(
        data,
        names,
        round(eeg[0].rate_hz, 9),  # 35 samples in 0.14 s are 250 Hz, not 249.99999999999997.
        tuple(events),
        name=path.name,
        notes=(*notes, *rate_notes, *unit_notes, *name_notes),
    )


def _trigger_events(signal: Signal) -> list[Event]:
    """A marker wherever the channel changes to a code other than 0."""
    codes = np.rint(np.nan_to_num(signal.values))
    levels, counts = np.unique(codes, return_counts=True)
    # A channel that is never 0 and nearly always at one level rests at that level.
    if 0 not in levels and counts.max() > 0.9 * len(codes):
        codes[codes == levels[counts.argmax()]] = 0
    onsets = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
    return [Event(at / signal.rate_hz, 0.0, str(int(codes[at]))) for at in onsets.tolist()]


def _not_among(known: Sequence[Event], found: Sequence[Event], within_s: float) -> list[Event]:
    """Leave out the triggers that the file also holds as annotations or on another channel."""
    taken = {(event.label, round(event.onset_s / within_s)) for event in known}
    return [event for event in found if (event.label, round(event.onset_s / within_s)) not in taken]


def _at_one_rate(eeg: Sequence[Signal]) -> tuple[list[Signal], list[str]]:
    fastest = max(eeg, key=lambda signal: signal.rate_hz)
    floor_hz = min(_SLOWEST_EEG_HZ, fastest.rate_hz)
    kept = [signal for signal in eeg if signal.rate_hz >= floor_hz]
    notes = []
    if slow := [signal for signal in eeg if signal.rate_hz < floor_hz]:
        notes.append(f"Left out {_some(slow)}: sampled too slowly to be EEG.")
    if slower := [signal for signal in kept if signal.rate_hz < fastest.rate_hz]:
        notes.append(f"Resampled {_some(slower)} to the {fastest.rate_hz:g} Hz of the other EEG.")
    return [_resampled(signal, like=fastest) for signal in kept], notes


def _resampled(signal: Signal, like: Signal) -> Signal:
    if signal.rate_hz == like.rate_hz:
        return signal
    from scipy.signal import resample_poly

    ratio = Fraction(len(like.values), len(signal.values))
    # The filter would turn a large offset into a ripple.
    offset = np.nanmean(signal.values)
    values = resample_poly(signal.values - offset, ratio.numerator, ratio.denominator) + offset
    return replace(signal, rate_hz=like.rate_hz, values=values)


def _in_microvolts(eeg: Sequence[Signal]) -> tuple[Array, list[str]]:
    assumed, notes = 1.0, []
    if unknown := [signal for signal in eeg if microvolts_per(signal.unit) is None]:
        peak = max(np.abs(np.nan_to_num(signal.values)).max(initial=0) for signal in unknown)
        assumed, unit = (1e6, "volts") if 0 < peak < _LARGEST_VOLTS else (1.0, "microvolts")
        notes.append(f"The file gives no unit of voltage for {_some(unknown)}; assumed {unit}.")
    data = np.array([signal.values for signal in eeg], dtype=np.float64)
    data *= [[microvolts_per(signal.unit) or assumed] for signal in eeg]
    rms = np.median([np.nanstd(row) for row in data if np.isfinite(row).any()] or [0])
    if rms and not _CREDIBLE_RMS_UV[0] < rms < _CREDIBLE_RMS_UV[1]:
        notes.append(f"The signal measures {rms:.2g} µV RMS, so the file's unit may be wrong.")
    return data, notes


def _distinct_names(eeg: Sequence[Signal]) -> tuple[tuple[str, ...], list[str]]:
    labels = [unpadded(signal.label) or f"EEG {at}" for at, signal in enumerate(eeg, start=1)]
    seen: Counter[str] = Counter()
    names, repeats = [], []
    for label in labels:
        seen[label] += 1
        names.append(label if seen[label] == 1 else f"{label} #{seen[label]}")
        if seen[label] > 1:
            repeats.append(names[-1])
    notes = [f"Channels share a label, so repeats are numbered: {name}." for name in repeats[:1]]
    return tuple(names), notes


def _some(signals: Sequence[Signal], most: int = 4) -> str:
    shown = ", ".join(unpadded(signal.label) for signal in signals[:most])
    return shown if len(signals) <= most else f"{shown} and {len(signals) - most} more"
