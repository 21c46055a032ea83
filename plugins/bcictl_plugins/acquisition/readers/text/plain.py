"""Any table with a row for each sample and a column for each channel."""

import re
from pathlib import Path

import numpy as np

from bcictl import Array, InputError, ReadHints, Recording
from bcictl_plugins.acquisition.readers.base import FileReader
from bcictl_plugins.acquisition.readers.channel_kinds import (
    eeg_rows,
    is_trigger,
    microvolts_per,
    names_an_electrode,
)
from bcictl_plugins.acquisition.readers.text.columns import (
    Columns,
    first,
    load,
    recording_of,
    stated_rate,
    unix_tick_s,
)
from bcictl_plugins.acquisition.readers.text.layout import Layout, find_layout, first_lines
from bcictl_plugins.acquisition.readers.text.numbers import is_clock, is_number, number
from bcictl_plugins.acquisition.readers.text.table import Table, as_text, matching

_TABLE_SUFFIXES = (".csv", ".tsv")
_TEXT_SUFFIXES = (".txt", ".dat", ".asc", ".tab", ".log", "")
_ONLY_NUMBERS = re.compile(r"[-+\d.,;eE\s]{1000}")

_UNIT = re.compile(r"(.+?)(?:\s*[(\[]([^(\[]*)[)\]]|[ _/]+([uµ\u03bcmn]?V))", re.IGNORECASE)
_TICKS_S = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis(econds?)?": 1e-3,
    "[u\u03bc]s|usecs?|micros(econds?)?": 1e-6,
    "ns|nanos(econds?)?": 1e-9,
}
_TIME = (
    rf"(.*[ _.])?((date|unix|lsl)?time(stamp)?s?|t|ts|elapsed|{'|'.join(_TICKS_S)})([ _.(\[].*)?"
)
_COUNTER = r"(sample|packet|package)s?([ _.]?(index|number|num|no|id|count(er)?))?|counter|cnt"
_LABEL = (
    r"(.*[ _.])?(label|class|target|condition|cue|task|state|annotation|description|trial[ _]?type)"
    r"(e?s)?([ _.]?(\d+|id|name|code))?"
)
_BOOKKEEPING = (
    r"(subject|participant|patient|user|session|run|trial|block|epoch|row|index|file|date|age|sex"
    r"|gender|duration|onset|id|idx|n|no|nr|#|unnamed: 0|notes?|comments?)"
    r"([ _.]?(id|no|nr|num|number|name))?"
)
_ABOUT_AN_EVENT = r"(event|marker|trigger|label)[ _.]?(duration|date|time(stamp)?|onset).*"
_NUMBERED = re.compile(r"(ch(an(nel)?)?|exg|e|a|m|adc)[ _.-]*\d+", re.IGNORECASE)
# Without a unit, a step of the time column is in the one that gives a rate in this range.
_LIKELY_HZ = (50, 2000)
_MOST_LABELS = 64
_MOST_CANDIDATES = 4


class PlainReader(FileReader):
    """CSV and TSV files, with or without a column for the time, markers or labels."""

    fallback = True

    def recognises(self, path: Path, head: bytes) -> bool:
        if path.suffix.lower() in _TABLE_SUFFIXES:
            return bool(first_lines(head))
        if path.suffix.lower() not in _TEXT_SUFFIXES:
            return False
        if not (layout := find_layout(head)):  # Lines too long to judge are refused as that.
            return any(map(_ONLY_NUMBERS.search, first_lines(head)))
        cells = [cell for row in layout.sample for cell in row if cell]
        return len(layout.sample) > len(layout.above) and 2 * sum(map(is_number, cells)) >= len(
            cells
        )

    def contents(self, path: Path, hints: ReadHints) -> Recording:
        table = Table(path)
        header = table.layout.header
        if matching(header[:1], "onset") and matching(header, "duration"):
            raise InputError(
                f"{path} lists events, not samples. Name the recording, and keep this beside it."
            )
        columns = _by_name(table.layout)
        unsure = [at for at in range(table.layout.width) if _may_hold_labels(table.layout, at)]
        unsure = [] if columns.states else unsure[-_MOST_CANDIDATES:]
        load(table, columns, unsure)
        _by_content(table, columns, unsure)
        _choose_tick(table, columns, hints)
        if not columns.eeg:
            raise InputError(
                f"{path} has no column of EEG. Its first line should name the columns, such as "
                "time,C3,Cz,C4,label."
            )
        if not header:
            columns.eeg = {column: f"EEG {at}" for at, column in enumerate(columns.eeg, start=1)}
        return recording_of(table, columns, hints)


def _by_name(layout: Layout) -> Columns:
    names = layout.header or ("",) * layout.width
    described = matching(names, _ABOUT_AN_EVENT)
    states = [
        at
        for at, name in enumerate(names)
        if (is_trigger(name) or matching([name], _LABEL)) and at not in described
    ]
    clocks = [at for at in range(layout.width) if any(map(is_clock, layout.cells(at)[:1]))]
    timed = [at for at in matching(names, _TIME) if not names_an_electrode(names[at])]
    times = [at for at in timed if layout.is_numeric(at) and layout.cells(at)] + clocks
    times = [at for at in times if at not in (*states, *described)]
    counters = [at for at in matching(names, _COUNTER) if layout.is_numeric(at)]
    taken = {*states, *described, *timed, *times, *counters, *matching(names, _BOOKKEEPING)}
    rest = [at for at in range(layout.width) if at not in taken and not _is_text(layout, at)]
    labels, units = {}, {}
    for at in rest:
        labels[at], units[at] = _name_and_unit(names[at])
        units[at] = units[at] or "".join(layout.units[at : at + 1])
    eeg = eeg_rows(list(labels.values()), list(units.values()))
    return Columns(
        {rest[at]: labels[rest[at]] for at in eeg},
        own_units=units,
        stated_hz=stated_rate(layout.above[:-1] if layout.header else layout.above),
        time=first(times),
        counter=first(counters),
        states=states,
    )


def _name_and_unit(cell: str) -> tuple[str, str]:
    if (found := _UNIT.fullmatch(cell)) and microvolts_per(unit := found[2] or found[3] or ""):
        return as_text(found[1]), unit
    return as_text(cell), ""


def _is_channel(layout: Layout, column: int) -> bool:
    """Whether its name alone shows that, whatever its values."""
    name, unit = _name_and_unit(layout.header[column] if layout.header else "")
    return bool(unit) or names_an_electrode(name) or bool(_NUMBERED.fullmatch(name))


def _is_text(layout: Layout, column: int) -> bool:
    return not (layout.is_numeric(column) or _is_channel(layout, column))


def _may_hold_labels(layout: Layout, column: int) -> bool:
    """Whether the first rows hold words, nothing or whole numbers, under an unknown name."""
    name, cells = layout.header[column : column + 1], layout.cells(column)
    if _is_channel(layout, column) or matching(name, f"{_BOOKKEEPING}|{_TIME}|{_COUNTER}"):
        return False
    if not layout.is_numeric(column):
        return not any(map(is_clock, cells))
    whole = all((number(cell, layout.decimal) or 0.0).is_integer() for cell in cells)
    is_sensor = matching(name, ".*(batt|acc|gyr|valid|quality|cq|imp|aux|temp|index).*")
    is_steady = any(name) and len(set(cells)) <= _MOST_CANDIDATES
    return (is_steady or 0 < column == layout.width - 1) and whole and not is_sensor


def _by_content(table: Table, columns: Columns, unsure: list[int]) -> None:
    """Settle the columns whose names do not show what they are."""
    layout, left_out = table.layout, {}
    for column in [at for at in columns.eeg if not _is_channel(layout, at)]:
        values = table.numbers[column]
        values = values[np.isfinite(values)]
        if _only_rises(values):
            if columns.time is None and (np.diff(values) != 1).any():
                columns.time = column
        elif len(values) and not _is_stepwise(values):
            continue
        elif not (layout.header or column in unsure) and len(values) and np.ptp(values) == 0:
            continue  # A flat channel, which must keep its place among the unnamed.
        elif len(values) and any(layout.header[column : column + 1]):
            left_out[column] = columns.eeg[column]
        del columns.eeg[column]
    for column in unsure:
        labels = set(map(table.label, set(table.texts[column])))
        if column not in (*columns.eeg, columns.time) and 1 < len(labels) <= _MOST_LABELS:
            columns.states = [column]
    if names := [name for column, name in left_out.items() if column not in columns.states]:
        columns.notes = [f"Left out {', '.join(names[:6])}: too few values to be EEG."]
    if not layout.header:
        used = ", ".join(str(column + 1) for column in columns.eeg)
        columns.notes = [f"The file names no columns. Took these for EEG: {used[:80]}."]


def _only_rises(values: Array) -> bool:
    """A time or a counter, which may wrap."""
    steps = np.diff(values)
    if len(steps) < 2 or len(np.unique(values)) < min(len(values), _MOST_LABELS + 1):
        return False
    return bool((steps >= 0).all() or (steps == 1).mean() > 0.9)


def _is_stepwise(values: Array) -> bool:
    """Whole numbers that seldom change: codes, not a signal."""
    changes = np.count_nonzero(np.diff(values))
    return bool((values == np.rint(values)).all() and changes < 0.1 * len(values))


def _choose_tick(table: Table, columns: Columns, hints: ReadHints) -> None:
    """Find the unit of a numeric time column, or give the column up if it cannot be known."""
    if columns.time is None or columns.time in table.texts:
        return
    layout, column = table.layout, columns.time
    name = " ".join((*layout.header[column : column + 1], *layout.units[column : column + 1]))
    words = re.findall(r"[^\W\d_]+", name.casefold())
    columns.tick_s = next((s for unit, s in _TICKS_S.items() if matching(words, unit)), None)
    times = table.numbers[column]
    times = times[np.isfinite(times)]
    if columns.tick_s or len(times) < 2 or unix_tick_s(times[-1]):
        return
    steps = np.diff(times)
    step = float(np.median(steps)) or float(steps.mean())
    if step < 1 / _LIKELY_HZ[0] * 2:
        return
    for tick_s, unit in ((1e-3, "milliseconds"), (1e-6, "microseconds")):
        rate_hz = 1 / (step * tick_s)
        # Steps of 1 are as likely to count samples.
        likely = step != 1 and _LIKELY_HZ[0] <= rate_hz <= _LIKELY_HZ[1]
        if likely and abs(rate_hz / (hints.rate_hz or rate_hz) - 1) < 0.3:
            columns.tick_s = tick_s
            columns.notes = [*columns.notes, f"Took the times for {unit}."]
            return
    columns.time = None
