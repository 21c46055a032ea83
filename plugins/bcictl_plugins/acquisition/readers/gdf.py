"""GDF, versions 1 and 2."""

import io
import struct
from pathlib import Path
from typing import Any

import numpy as np

from bcictl import Array, Event, InputError, Recording
from bcictl_plugins.acquisition.readers.files import damaged, decoded, truncated, whole_records
from bcictl_plugins.acquisition.readers.from_mne import MneReader
from bcictl_plugins.acquisition.readers.signals import Signal, assemble, check_size

_BLOCK = 256
# The bytes in a sample, by the code of its type: integers, then float32 and float64.
_SAMPLE_SIZES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
# A channel's fields as (offset, size). The header lists each field for all channels in turn.
_LABEL, _UNIT, _RANGES, _SAMPLES, _TYPE = (0, 16), (96, 8), 104, (216, 4), (220, 4)
_UNIT_TEXT_V2, _UNIT_CODE_V2 = (96, 6), (102, 2)


class GdfReader(MneReader):
    """GDF, as BioSig, OpenViBE and the BCI competitions write it."""

    def recognises(self, path: Path, head: bytes) -> bool:
        return path.suffix.lower() == ".gdf" or head.startswith((b"GDF 1.", b"GDF 2."))

    def load(self, path: Path, mne: Any) -> Recording:
        file = _GdfFile(path)
        indices = range(len(file.layouts))
        check_size(path, [file.text(_LABEL, at) for at in indices], [*map(file.rate_hz, indices)])
        events = file.events()
        values: dict[int, Array] = {}
        # MNE reads one sample type only, and resamples a mix of rates.
        for layout in set(file.layouts):
            group = [index for index, other in enumerate(file.layouts) if other == layout]
            if layout[0]:
                copy = io.BytesIO(file.plain_copy(group))
                raw = mne.io.read_raw_gdf(copy, stim_channel=None, preload=True)
                values.update(zip(group, raw.get_data(), strict=True))
        signals = [
            Signal(file.text(_LABEL, index), file.unit(index), file.rate_hz(index), values[index])
            for index in sorted(values)
        ]
        return assemble(path, signals, events, file.notes)


class _GdfFile:
    """A file whose length has been checked against its header."""

    def __init__(self, path: Path) -> None:
        self._path, self._content = path, path.read_bytes()
        if not self._content.startswith(b"GDF "):
            raise InputError(f"{path} does not start like a GDF file. Export it again.")
        if len(self._content) < _BLOCK:
            raise truncated(path, "it ends inside its header")
        self._version = float(self._content[4:8])
        self._is_v2 = self._version >= 1.9
        (length,) = struct.unpack_from("<H" if self._is_v2 else "<q", self._content, 184)
        self._start = length * _BLOCK if self._is_v2 else length
        stated, above, below, self._count = struct.unpack_from("<qIIH", self._content, 236)
        if len(self._content) < max(self._start, _BLOCK * (self._count + 1)):
            raise truncated(path, "it ends inside its header")
        if self._version >= 2.21:  # From here on the fraction's eight bytes hold a float.
            above, below = struct.unpack_from("<d", self._content, 244)[0], 1
        self.layouts = [
            (self._integer(_SAMPLES, index), self._integer(_TYPE, index))
            for index in range(self._count)
        ]
        """Each channel's samples in a record, and their type."""
        if not (above > 0 and below and any(samples for samples, _ in self.layouts)):
            raise damaged(path, "its header gives no sampling rate")
        self._records_per_s = below / above
        if unknown := {kind for _, kind in self.layouts} - _SAMPLE_SIZES.keys():
            raise InputError(
                f"{path} stores samples as GDF type {min(unknown)}, which cannot be read. "
                "Export it with 16-bit, 32-bit or floating-point samples."
            )
        self._sizes = [samples * _SAMPLE_SIZES[kind] for samples, kind in self.layouts]
        size = len(self._content) - self._start
        # The event table follows the records, and is only written when their count is.
        data_size = size if stated < 0 else min(size, stated * sum(self._sizes))
        self._records, self.notes = whole_records(path, stated, data_size, sum(self._sizes))
        self._table = self._content[self._start + data_size :]

    def text(self, field: tuple[int, int], index: int) -> str:
        return decoded(self._field(field, index).partition(b"\0")[0]).strip()

    def unit(self, index: int) -> str:
        if not self._is_v2:
            return self.text(_UNIT, index)
        return _UNIT_CODES.get(self._integer(_UNIT_CODE_V2, index)) or self.text(
            _UNIT_TEXT_V2, index
        )

    def rate_hz(self, index: int) -> float:
        return float(self.layouts[index][0] * self._records_per_s)

    def events(self) -> list[Event]:
        """The event table. MNE ignores its own rate, and drops events after the last sample."""
        table = self._table
        if not table.strip(b"\0"):
            return []
        if len(table) < 8:
            raise truncated(self._path, "it ends inside its event table")
        mode, short = table[0], int.from_bytes(table[1:4], "little")
        if mode not in (1, 3, 5, 7):
            raise damaged(self._path, "what follows its samples is not an event table")
        rate_hz: float
        if self._version < 1.94:
            rate_hz, count = short, struct.unpack_from("<I", table, 4)[0]
        else:
            count, rate_hz = short, struct.unpack_from("<f", table, 4)[0]
        has_durations = mode & 2
        if len(table) < 8 + count * (12 if has_durations else 6):
            raise truncated(self._path, "it ends inside its event table")
        if not rate_hz > 0:
            rate_hz = max(map(self.rate_hz, range(self._count)))
        positions = struct.unpack_from(f"<{count}I", table, 8)
        codes = struct.unpack_from(f"<{count}H", table, 8 + 4 * count)
        lengths = (
            struct.unpack_from(f"<{count}I", table, 8 + 8 * count) if has_durations else [0] * count
        )
        return [
            Event(max(position - 1, 0) / rate_hz, length / rate_hz, str(code))
            for position, length, code in zip(positions, lengths, codes, strict=True)
        ]

    def plain_copy(self, group: list[int]) -> bytes:
        """A file of these channels alone, with nothing but their samples and scaling.

        MNE fails on the optional part of a header and on some patient fields, and takes most
        units for volts.
        """
        count = len(group)
        header = bytearray(_BLOCK * (count + 1))
        header[:8] = b"GDF 2.10" if self._is_v2 else b"GDF 1.25"
        struct.pack_into("<q", header, 184, count + 1 if self._is_v2 else len(header))
        struct.pack_into("<qIII", header, 236, self._records, 1, 1, count)
        for offset, size in (*((_RANGES + 8 * n, 8) for n in range(4)), _SAMPLES, _TYPE):
            fields = b"".join(self._field((offset, size), index) for index in group)
            header[_BLOCK + offset * count : _BLOCK + (offset + size) * count] = fields
        header[_BLOCK : _BLOCK + 16 * count] = b"".join(b"%-16d" % index for index in group)
        size = self._records * sum(self._sizes)
        records = np.frombuffer(self._content, np.uint8, size, self._start)
        wanted = np.repeat(np.isin(range(self._count), group), self._sizes)
        no_events = bytes([1, 0, 0, 0, 0, 0, 0, 0])
        return bytes(header) + records.reshape(self._records, -1)[:, wanted].tobytes() + no_events

    def _field(self, field: tuple[int, int], index: int) -> bytes:
        offset, size = field
        start = _BLOCK + offset * self._count + size * index
        return self._content[start : start + size]

    def _integer(self, field: tuple[int, int], index: int) -> int:
        return int.from_bytes(self._field(field, index), "little")
