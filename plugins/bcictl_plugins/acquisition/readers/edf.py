"""EDF and BDF, with or without the annotations and gaps of their "+" versions."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bcictl import Array, InputError, Recording
from bcictl_plugins.acquisition.readers.edf_header import BDF_MARK, Channel, EdfFile
from bcictl_plugins.acquisition.readers.files import damaged
from bcictl_plugins.acquisition.readers.from_mne import MneReader
from bcictl_plugins.acquisition.readers.signals import Signal, assemble

_EDF_START = re.compile(rb"0 {7}.{160}(\d\d\D\d\d\D\d\d){2}", re.DOTALL)
# Gaps are filled, so a file of a few records could otherwise ask for any amount of memory.
_LONGEST_GAPS_S = 4 * 3600
# The bits of BioSemi's Status channel above these are the amplifier's own flags.
_TRIGGER_BITS = 0xFFFF


class EdfReader(MneReader):
    """EDF and EDF+."""

    def recognises(self, path: Path, head: bytes) -> bool:
        return path.suffix.lower() == ".edf" or bool(_EDF_START.match(head))

    def load(self, path: Path, mne: Any) -> Recording:
        file = EdfFile(path)
        signals, notes = _signals(file, mne), list(file.notes)
        events, starts = file.annotations()
        if file.has_gaps and (gaps_s := _gaps_s(path, file, starts)):
            signals = [_spread(signal, starts) for signal in signals]
            notes.append(f"The recording pauses for {gaps_s:g} s in all; that time is left empty.")
        return assemble(path, signals, events, notes)


class BdfReader(EdfReader):
    """BioSemi's BDF, and BDF+."""

    def recognises(self, path: Path, head: bytes) -> bool:
        return path.suffix.lower() == ".bdf" or head.startswith(BDF_MARK)


def _signals(file: EdfFile, mne: Any) -> list[Signal]:
    read_raw = mne.io.read_raw_bdf if file.is_bdf else mne.io.read_raw_edf
    content = file.plain_copy()
    channels = {str(at): c for at, c in enumerate(file.channels) if not c.holds_annotations}
    values: dict[str, Array] = {}
    # One rate at a time, or MNE resamples the EEG to the rate of any faster channel.
    for samples in {channel.samples for channel in channels.values()}:
        names = [name for name, channel in channels.items() if channel.samples == samples]
        status = [name for name in names if file.is_bdf and _is_status(channels[name])]
        raw = read_raw(io.BytesIO(content), include=names, stim_channel=status, preload=True)
        values.update(zip(raw.ch_names, raw.get_data(), strict=True))
        values.update({name: values[name].astype(int) & _TRIGGER_BITS for name in status})
    return [
        Signal(channel.label, channel.unit, channel.samples / file.record_s, values[name])
        for name, channel in channels.items()
    ]


def _is_status(channel: Channel) -> bool:
    """Whether to read its bits unscaled. A range from 0 up was fitted to the codes, and applies."""
    return channel.label.casefold() == "status" and channel.physical_min < 0


def _gaps_s(path: Path, file: EdfFile, starts: Sequence[float]) -> float:
    """The time between the records, in all."""
    sample_s = file.record_s / max(c.samples for c in file.channels if not c.holds_annotations)
    gaps = np.diff(starts) - file.record_s
    if len(starts) != file.records or (gaps < -sample_s).any():
        raise damaged(path, "the start times of its data records are missing or overlap")
    if gaps.sum() > _LONGEST_GAPS_S:
        raise InputError(
            f"{path} pauses for more than {_LONGEST_GAPS_S // 3600} hours. "
            "Export each of its parts as a file of its own."
        )
    return float(gaps.sum()) if (gaps > sample_s).any() else 0.0


def _spread(signal: Signal, starts: Sequence[float]) -> Signal:
    """Move each record to its own time, with NaN in between."""
    records = signal.values.reshape(len(starts), -1)
    firsts = np.rint(np.multiply(starts, signal.rate_hz)).astype(int)
    values = np.full(firsts[-1] + records.shape[1], np.nan)
    values[firsts[:, None] + np.arange(records.shape[1])] = records
    return replace(signal, values=values)
