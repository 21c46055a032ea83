"""Make a Recording from a table, once a reader has said what its columns are."""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bcictl import Array, Event, InputError, ReadHints, Recording, check_limits
from bcictl_plugins.acquisition.readers.base import FileReader
from bcictl_plugins.acquisition.readers.markers import runs
from bcictl_plugins.acquisition.readers.signals import Signal, assemble
from bcictl_plugins.acquisition.readers.text.layout import Layout, find_layout
from bcictl_plugins.acquisition.readers.text.numbers import clock_seconds, is_clock, is_missing
from bcictl_plugins.acquisition.readers.text.table import Table
from bcictl_plugins.acquisition.readers.timing import Clock, Rates, choose_rate, find_gaps

# A value from the first of each pair up is a Unix time in ticks of the second.
_UNIX_TICKS_S = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3), (1e8, 1.0))
_STATED_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|rate|srate|sfreq|fs)(?:[ _][(\[]?hz[)\]]?)?"
    r"[\s\"]*[:=,;\t ][\s\"]*(\d+(?:[.,]\d+)?)\s*(k?)",
    re.IGNORECASE,
)


@dataclass
class Columns:
    """The part that each column plays. Those not listed are not read."""

    eeg: dict[int, str]
    unit: str = ""
    own_units: Mapping[int, str] = field(default_factory=dict)
    stated_hz: float | None = None
    usual_hz: Sequence[float] = ()
    time: int | None = None
    tick_s: float | None = None
    """The unit of the time column, unless it holds seconds, clock times or Unix times."""
    counter: int | None = None
    markers: Sequence[int] = ()
    """Each filled cell is an event."""
    states: Sequence[int] = ()
    """Each run of one value is an event."""
    notes: Sequence[str] = ()


class TextReader(FileReader):
    """A reader of one program's tables."""

    def recognises(self, path: Path, head: bytes) -> bool:
        layout = find_layout(head)
        return layout is not None and self.fits(layout)

    @abstractmethod
    def fits(self, layout: Layout) -> bool: ...

    @abstractmethod
    def columns(self, table: Table, hints: ReadHints) -> Columns: ...

    def contents(self, path: Path, hints: ReadHints) -> Recording:
        table = Table(path)
        columns = self.columns(table, hints)
        load(table, columns)
        return recording_of(table, columns, hints)


def first(columns: Sequence[int]) -> int | None:
    return columns[0] if columns else None


def stated_rate(lines: Sequence[str]) -> float | None:
    """The rate in a line such as `%Sample Rate = 250.0 Hz`."""
    if found := next(filter(None, map(_STATED_RATE.search, lines)), None):
        return float(found[1].replace(",", ".")) * (1000 if found[2] else 1)
    return None


def unix_tick_s(value: float) -> float | None:
    return next((tick_s for least, tick_s in _UNIX_TICKS_S if value >= least), None)


def load(table: Table, columns: Columns, more_texts: Sequence[int] = ()) -> None:
    check_limits(str(table.path), channels=len(columns.eeg), rate_hz=columns.stated_hz or 0)
    numeric, textual = {*columns.eeg}, {*columns.markers, *columns.states, *more_texts}
    if columns.counter is not None:
        numeric.add(columns.counter)
    if columns.time is not None:
        clock_times = any(map(is_clock, table.layout.cells(columns.time)))
        (textual if clock_times else numeric).add(columns.time)
    if max(numeric | textual, default=0) >= table.layout.width:
        raise InputError(f"{table.path} has fewer columns than its header says. Export it again.")
    table.load(numeric, textual)
    if columns.time is not None and columns.time not in numeric:
        last = table.texts[columns.time][-1]
        if not (is_clock(last) or is_missing(last)):
            raise InputError(
                f"{table.path} ends with {last[:30]!r} in place of a time. Remove that row."
            )


def clock_of(table: Table, columns: Columns) -> Clock | None:
    if columns.time is None:
        return None
    if columns.time in table.texts:
        return Clock.of(clock_seconds(table.texts[columns.time]))
    times: Array = table.numbers[columns.time]
    tick_s = columns.tick_s or unix_tick_s(np.fmax.reduce(times, initial=0)) or 1.0
    return Clock.of(times * tick_s)


def recording_of(
    table: Table, columns: Columns, hints: ReadHints, marks: Sequence[tuple[int, str]] = ()
) -> Recording:
    """From a loaded table. `marks` are further markers, each with its row."""
    clock = clock_of(table, columns)
    rates = Rates(columns.stated_hz, hints.rate_hz, columns.usual_hz)
    rate_hz, rate_notes = choose_rate(table.path, rates, clock)
    counter = None if columns.counter is None else table.numbers[columns.counter]
    joins, events, gap_notes = find_gaps(rate_hz, clock, counter)
    events += (Event(row / rate_hz, 0.0, label) for row, label in marks)
    for column in columns.markers:
        cells = table.texts[column]
        labels = {cell: table.label(cell) for cell in set(cells)}
        events += (Event(at / rate_hz, 0.0, labels[c]) for at, c in enumerate(cells) if labels[c])
    for column in columns.states:
        events += runs(table.texts[column], table.label, rate_hz)
    signals = [
        Signal(name, columns.own_units.get(column) or columns.unit, rate_hz, table.numbers[column])
        for column, name in columns.eeg.items()
    ]
    notes = [*table.notes, *columns.notes, *rate_notes, *gap_notes]
    return replace(assemble(table.path, signals, events, notes), joins=joins)
