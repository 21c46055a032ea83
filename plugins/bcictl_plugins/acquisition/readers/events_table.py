"""Events in a table beside the recording, as BIDS keeps them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcictl import Event, InputError, Recording
from bcictl_plugins.acquisition.readers.files import find_in
from bcictl_plugins.acquisition.readers.text.numbers import is_missing, number
from bcictl_plugins.acquisition.readers.text.table import NoRowsError, Table, matching

_LABEL_COLUMNS = ("trial[ _]?type", "event[ _]?type", "label", "description", "value", "event")


def with_events_table(recording: Recording, path: Path) -> Recording:
    """The table's events in place of the file's own, of which it is usually a clearer copy."""
    if not (file := _find(path)):
        return recording
    try:
        table = Table(file)
    except NoRowsError:
        return replace(recording, notes=(*recording.notes, f"{file.name} lists no events."))
    if not (matching(table.layout.header, "onset") or "events" in file.name.casefold()):
        return recording  # Some other table with the recording's name.
    events = _events(table)
    if (late := sum(event.onset_s > recording.duration_s for event in events)) > len(events) / 2:
        raise InputError(
            f"{file} does not fit {path.name}: {late} of its {len(events)} events come after the "
            f"end at {recording.duration_s:g} s. Give the onsets in seconds from the first sample."
        )
    known = set(events)
    bad = [e for e in recording.events if e.label.upper().startswith("BAD") and e not in known]
    instead = ", in place of the file's own" if len(recording.events) > len(bad) else ""
    notes = [*table.notes, f"Took {len(events)} events from {file.name}{instead}."]
    if late:
        notes.append(f"{late} of them come after the end of the recording.")
    return replace(recording, events=(*events, *bad), notes=(*recording.notes, *notes))


def _find(path: Path) -> Path | None:
    stem = Path(path.name.removesuffix(".gz")).stem
    entities = re.sub(r"(_split-\d+)?_(eeg|raw)$", "", stem, flags=re.IGNORECASE)
    names = [f"{entities}_events.tsv", *(f"{stem}{mark}events.tsv" for mark in "_.-")]
    if path.suffix.lower() != ".tsv":
        names.append(f"{stem}.tsv")
    if found := find_in(path.parent, names):
        return found
    # A bare events.tsv could belong to any recording in its folder.
    bare = find_in(path.parent, ["events.tsv"])
    alike = (p for p in path.parent.glob("*") if p.suffix.lower() == path.suffix.lower())
    return bare if bare and [p.name for p in alike if p != bare] == [path.name] else None


def _events(table: Table) -> list[Event]:
    header = table.layout.header
    onset, duration = matching(header, "onset")[:1], matching(header, "duration")[:1]
    labels = [column for name in _LABEL_COLUMNS for column in matching(header, name)]
    if not (onset and labels):
        raise InputError(
            f"{table.path} needs the columns onset (in seconds) and trial_type or value. "
            "Add them to its header, or move it away from the recording."
        )
    table.load(onset + duration, labels)
    onsets = table.numbers[onset[0]]
    durations = table.numbers[duration[0]] if duration else np.zeros(len(onsets))
    events = []
    for row in np.flatnonzero(np.isfinite(onsets)):
        cells = [table.texts[column][row] for column in labels]
        cell = next((cell.strip() for cell in cells if not is_missing(cell)), "n/a")
        value = number(cell, table.layout.decimal)
        label = cell if value is None or np.isnan(value) else f"{value:.15g}"
        events.append(Event(float(onsets[row]), float(np.fmax(durations[row], 0)), label))
    return events
