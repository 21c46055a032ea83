"""BCI2000's .dat files: a text header, then each sample's channels and packed states."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from bcictl import Array, InputError, ReadHints, Recording, check_limits
from bcictl_plugins.acquisition.readers.base import FileReader
from bcictl_plugins.acquisition.readers.channel_kinds import microvolts_per
from bcictl_plugins.acquisition.readers.files import damaged, decoded, truncated
from bcictl_plugins.acquisition.readers.markers import runs
from bcictl_plugins.acquisition.readers.signals import Signal, assemble

_START = re.compile(rb"(BCI2000V=\s*\S+\s+)?HeaderLen=\s*\d+", re.IGNORECASE)
_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_STATE = re.compile(r"^(\w+) +(\d+) +\d+ +(\d+) +(\d+)\s*$", re.MULTILINE)
_PARAMETER = re.compile(r"^\S+ +\S+ +(\w+)= *(.*?)(?: //.*)?$", re.MULTILINE)
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(\D*)", re.IGNORECASE)
# Of the stimulus tasks and of the cursor tasks.
_CUE_STATES = ("StimulusCode", "TargetCode")


class Bci2000Reader(FileReader):
    """BCI2000 data files, versions 1.0 and 1.1."""

    def recognises(self, path: Path, head: bytes) -> bool:
        return bool(_START.match(head))

    def contents(self, path: Path, hints: ReadHints) -> Recording:
        header = _Header(path)
        rate_hz = header.rate_hz()
        check_limits(str(path), channels=header.channels, rate_hz=rate_hz)
        count, spare = divmod(path.stat().st_size - header.length, header.sample.itemsize)
        if spare or not count:
            raise truncated(path, "it ends in the middle of a sample")
        samples = np.fromfile(path, header.sample, offset=header.length)
        names = header.items("ChannelNames")
        offsets, gains = header.items("SourceChOffset"), header.items("SourceChGain")
        signals = []
        for at, counts in enumerate(samples["values"].T):
            offset, _ = _quantity(offsets, at) or (0.0, "")
            gain, unit = _quantity(gains, at) or (1.0, None)
            unit = "" if unit is None else unit.replace("mu", "u") or "uV"
            name = names[at] if at < len(names) and names[at] else f"EEG {at + 1}"
            values = (counts.astype(np.float64) - offset) * gain
            signals.append(Signal(name, unit if microvolts_per(unit) else "", rate_hz, values))
        cues = (header.state(name, samples["states"]) for name in _CUE_STATES)
        codes = next((codes for codes in cues if codes.any()), np.zeros(0))
        return assemble(path, signals, runs(codes.tolist(), lambda c: str(c or ""), rate_hz))


class _Header:
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            line = decoded(file.readline(1024))
            first = {key.casefold(): value for key, value in re.findall(r"(\w+)=\s*(\S+)", line)}
            self.length = int(first["headerlen"])
            if self.length > path.stat().st_size:
                raise truncated(path, "it ends inside its header")
            file.seek(0)
            text = decoded(file.read(self.length)).replace("\r", "")
        state_bytes = first.get("statevectorlen") or first.get("statevectorlength")
        if not (state_bytes and "sourcech" in first):
            raise damaged(path, "its first line does not give the size of a sample")
        if (kind := first.get("dataformat", "int16").lower()) not in _SAMPLE_TYPES:
            raise InputError(f"{path} stores {kind} samples. Save it as int16, int32 or float32.")
        self.channels = int(first["sourcech"])
        self.sample = np.dtype(
            [
                ("values", _SAMPLE_TYPES[kind], (self.channels,)),
                ("states", "u1", (int(state_bytes),)),
            ]
        )
        self._states = {name: tuple(map(int, place)) for name, *place in _STATE.findall(text)}
        self._parameters = {name: value.split() for name, value in _PARAMETER.findall(text)}

    def rate_hz(self) -> float:
        value, unit = _quantity(self._parameters.get("SamplingRate", []), 0) or (0.0, "")
        if value <= 0:
            raise damaged(self._path, "its header gives no sampling rate")
        return value * (1000 if unit.casefold() == "khz" else 1)

    def items(self, name: str) -> list[str]:
        """A list starts with its length, or with labels in braces, and ends in its defaults."""
        words = self._parameters.get(name) or ["0"]
        if words[0] == "{":
            start = words.index("}") + 1
            count = start - 2
        else:
            start, count = 1, int(words[0]) if words[0].isdecimal() else 0
        return ["" if word == "%" else unquote(word) for word in words[start : start + count]]

    def state(self, name: str, packed: Array) -> Array:
        """A state's value at each sample. It is a field of bits that may start within a byte."""
        bits, byte, shift = self._states.get(name, (0, 0, 0))
        value = np.zeros(len(packed), np.int64)
        for at, part in enumerate(packed[:, byte : byte + (shift + bits + 7) // 8].T):
            value |= part.astype(np.int64) << 8 * at
        return (value >> shift) & ((1 << bits) - 1)


def _quantity(words: list[str], at: int) -> tuple[float, str] | None:
    """A number and its unit, as in `0.1muV` and `256Hz`."""
    found = _QUANTITY.fullmatch(words[at]) if at < len(words) else None
    return (float(found[1]), found[2]) if found else None
