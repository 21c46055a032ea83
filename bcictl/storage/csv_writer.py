"""A recording as a table: a row for each sample, with its time, values and the events under way."""

import csv
import logging
import math
import re
from collections.abc import Sequence
from pathlib import Path

from bcictl.files import spreadsheet_text
from bcictl.recording import Recording

log = logging.getLogger(__name__)

_BLOCK_ROWS = 2048
# In a table, these mean that there is no event.
_EMPTY_LABEL = re.compile(r"[+-]?0*[.,]?0*|\?|#?n/?a|-?nan|null|none|false", re.IGNORECASE)


def write_csv(recording: Recording, path: Path, name: str) -> None:
    lanes = _label_columns(recording, name)
    label_names = ["label", *(f"label {number}" for number in range(2, len(lanes) + 1))]
    channel_names = [spreadsheet_text(f"{channel} (uV)") for channel in recording.channels]
    # A spreadsheet takes a file without a byte order mark for its own local encoding.
    is_ascii = all(text.isascii() for lane in (channel_names, *lanes) for text in set(lane))
    with path.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as file:
        if recording.rate_hz % 1:  # From the times alone, it would be rounded to a usual one.
            file.write(f"# Sampling rate: {recording.rate_hz} Hz\n")
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["time (s)", *channel_names, *label_names])
        for start in range(0, recording.samples, _BLOCK_ROWS):
            block = recording.data[:, start : start + _BLOCK_ROWS].T.round(6).tolist()
            table.writerows(
                [
                    _cell(round(row / recording.rate_hz, 9)),
                    *map(_cell, values),
                    *(lane[row] for lane in lanes),
                ]
                for row, values in enumerate(block, start=start)
            )


def _cell(value: float) -> str:
    return f"{value:.15g}" if math.isfinite(value) else ""


def _label_columns(recording: Recording, name: str) -> list[list[str]]:
    """A label fills the rows of its event. Events that overlap or would merge get more columns."""
    lanes = [[""] * recording.samples]
    renamed, outside = {}, 0
    for event in recording.events:
        # A table has no other place for what a known data set means by its codes.
        label = recording.event_classes.get(event.label, event.label)
        label = f"event {label}" if _EMPTY_LABEL.fullmatch(label) else label
        if label != event.label:
            renamed[event.label] = label
        start, stop = (round(at * recording.rate_hz) for at in (event.onset_s, event.end_s))
        if stop < 0 or start > recording.samples:
            outside += 1
            continue
        start = min(max(start, 0), recording.samples - 1)
        stop = min(max(stop, start + 1), recording.samples)
        cell = spreadsheet_text(" ".join(label.split()))
        lane = next((lane for lane in lanes if _has_room(lane, start, cell)), None)
        if lane is None:
            lanes.append(lane := [""] * recording.samples)
        lane[start:stop] = [cell] * (stop - start)
    if renamed:
        pairs = ", ".join(f"{old} as {new}" for old, new in sorted(renamed.items()))
        log.warning("%s: wrote %s, so that the events keep their meaning.", name, pairs)
    if outside:
        log.warning("%s: left out %d events that lie outside the signal.", name, outside)
    return lanes


def _has_room(lane: Sequence[str], start: int, cell: str) -> bool:
    """Events come in order of onset, so only an earlier one can be in the way."""
    return not lane[start] and not (start and lane[start - 1] == cell)
