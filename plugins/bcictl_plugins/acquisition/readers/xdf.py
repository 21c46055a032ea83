"""XDF, in which LabRecorder keeps Lab Streaming Layer streams."""

import contextlib
import logging
import logging.handlers
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bcictl import Event, InputError, ReadHints, Recording, check_limits
from bcictl_plugins.acquisition.readers.base import FileReader
from bcictl_plugins.acquisition.readers.channel_kinds import is_trigger
from bcictl_plugins.acquisition.readers.files import damaged
from bcictl_plugins.acquisition.readers.markers import runs
from bcictl_plugins.acquisition.readers.signals import Signal, assemble
from bcictl_plugins.acquisition.readers.timing import Clock, Rates, choose_rate, find_gaps

_EEG_TYPES = {"eeg", "exg"}
_VAGUE_TYPES = {"", "signal", "data", "raw", "unknown", "misc", "timeseries"}

Stream = dict[str, Any]


class XdfReader(FileReader):
    """XDF files: the EEG stream, with the events of every marker stream."""

    def recognises(self, path: Path, head: bytes) -> bool:
        return path.name.lower().endswith((".xdf", ".xdfz", ".xdf.gz")) or head.startswith(b"XDF:")

    def contents(self, path: Path, hints: ReadHints) -> Recording:
        eeg, markers, notes = _streams(path)
        clock = Clock.of(eeg["time_stamps"])
        rates = Rates(float(_field(eeg["info"], "nominal_srate")), hints.rate_hz)
        rate_hz, rate_notes = choose_rate(path, rates, clock)
        joins, events, gap_notes = find_gaps(rate_hz, clock)
        for stream in markers:
            found = _markers(stream)
            moments = [event.onset_s for event in found]
            onsets = clock.onsets(moments, rate_hz) if clock else moments - eeg["time_stamps"][0]
            events += (replace(e, onset_s=at) for e, at in zip(found, onsets, strict=True))
        notes = [*notes, *rate_notes, *gap_notes]
        return replace(assemble(path, _signals(eeg, rate_hz), events, notes), joins=joins)


def _streams(path: Path) -> tuple[Stream, list[Stream], list[str]]:
    """The EEG stream, the marker streams, and notes. Video and sound are never loaded."""
    with _quiet_pyxdf() as (pyxdf, errors):
        headers = pyxdf.resolve_streams(path)
        numeric = [header for header in headers if header["channel_format"] != "string"]
        signals = [header for header in numeric if _type(header) in _EEG_TYPES] or [
            header
            for header in numeric
            if _type(header) in _VAGUE_TYPES and header["nominal_srate"]
        ]
        for header in signals:
            check_limits(
                str(path), channels=header["channel_count"], rate_hz=header["nominal_srate"]
            )
        signal_ids = [header["stream_id"] for header in signals]
        marker_ids = [h["stream_id"] for h in headers if h not in signals and _holds_markers(h)]
        streams = []
        if signals:
            # pyxdf's own smoothing would spread a dropout over the whole recording.
            streams = pyxdf.load_xdf(path, signal_ids + marker_ids, dejitter_timestamps=False)[0]
    filled = [stream for stream in streams if len(stream["time_stamps"])]
    if not (choices := [stream for stream in filled if stream["info"]["stream_id"] in signal_ids]):
        types = ", ".join(dict.fromkeys(header["type"] or "untyped" for header in headers))
        raise InputError(
            f"{path} holds no EEG samples (its streams: {types or 'none'}). "
            "Record again with the EEG stream running and selected."
        )
    eeg = max(choices, key=lambda stream: stream["time_series"].size)
    notes = []
    if "footer" not in eeg:
        notes.append(
            "The recording was cut or not closed properly. Read the samples that are there."
        )
    elif errors:
        raise damaged(path, "a part of it cannot be decoded")
    if len(choices) > 1:
        name = _field(eeg["info"], "name")
        notes.append(f"Of its {len(choices)} EEG streams, read the largest: {name}.")
    return eeg, [stream for stream in filled if stream["info"]["stream_id"] in marker_ids], notes


def _type(header: dict[str, Any]) -> str:
    return str(header["type"] or "").strip().casefold()


def _holds_markers(header: dict[str, Any]) -> bool:
    single = header["channel_count"] == 1 and header["channel_format"].startswith("int")
    irregular = not header["nominal_srate"] and (single or header["channel_format"] == "string")
    return irregular or is_trigger(_type(header))


def _field(element: Any, *names: str) -> Any:
    """The first child of each name in turn, or "". pyxdf gives each as a list, or None."""
    for name in names:
        element = (element.get(name) or [""])[0] if isinstance(element, dict) else ""
    return element or ""


def _signals(stream: Stream, rate_hz: float) -> list[Signal]:
    listed = _field(stream["info"], "desc", "channels")
    channels = listed.get("channel", []) if isinstance(listed, dict) else []
    signals = []
    for at, values in enumerate(stream["time_series"].T):
        channel = channels[at] if at < len(channels) else {}
        kind = _field(channel, "type").strip().casefold()
        if is_trigger(kind) or kind in (_EEG_TYPES | _VAGUE_TYPES) - {"misc"}:
            label = _field(channel, "label") or _field(channel, "name") or f"EEG {at + 1}"
            # MNE-LSL writes a unit as the power of ten of volts.
            unit = _field(channel, "unit")
            unit = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}.get(unit, unit)
            signals.append(Signal(label, unit, rate_hz, values, trigger=is_trigger(kind)))
    return signals


def _markers(stream: Stream) -> list[Event]:
    """At the stream's own times."""
    times, rate_hz = stream["time_stamps"], float(_field(stream["info"], "nominal_srate"))
    values = [sample[0] for sample in stream["time_series"]]
    if rate_hz and not isinstance(values[0], str):  # A trigger line, which rests at 0.
        held = runs(values, lambda value: f"{value:.15g}" if value else "", rate_hz)
        return [replace(e, onset_s=float(times[round(e.onset_s * rate_hz)])) for e in held]
    labels = (value.strip() if isinstance(value, str) else f"{value:.15g}" for value in values)
    marks = zip(times, labels, strict=True)
    return [Event(float(at), 0.0, label) for at, label in marks if label and np.isfinite(at)]


@contextlib.contextmanager
def _quiet_pyxdf() -> Iterator[tuple[Any, list[logging.LogRecord]]]:
    """The module, and the errors that it logs where it skips a damaged part."""
    import pyxdf

    logger, errors = logging.getLogger("pyxdf"), logging.handlers.BufferingHandler(1 << 30)
    errors.setLevel(logging.ERROR)
    logger.addHandler(errors)
    propagated, logger.propagate = logger.propagate, False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield pyxdf, errors.buffer
    finally:
        logger.removeHandler(errors)
        logger.propagate = propagated
