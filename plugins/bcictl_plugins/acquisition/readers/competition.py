"""GDF's codes for motor imagery, and data sets 2a and 2b of BCI Competition IV.

The timing is from the data sets' descriptions: Brunner et al. (2008) and Leeb et al. (2008).
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcictl import IGNORE, Array, Event, InputError, Recording, channel_key
from bcictl_plugins.acquisition.readers.files import find_in

_TRIAL_START, _FEEDBACK, _HIDDEN_CUE, _REJECTED = "768", "781", "783", "1023"
_CUE_CLASSES = {"769": "left", "770": "right", "771": "feet", "772": "tongue"}
_CUES = {*_CUE_CLASSES, _HIDDEN_CUE}
_EYE_BLOCKS = {"276", "277", "1072", "1077", "1078", "1079", "1080", "1081"}

_IMAGERY_S = 4.0
_IMAGERY_WITH_FEEDBACK_S = 4.5
_FEEDBACK_SESSION = re.compile(r"B\d\d0[345][TE]", re.IGNORECASE)
# A cue shorter than this marks the arrow on the screen, not the imagery that it starts.
_LONGEST_ARROW_S = 2.0
# The narrowest input range of either data set is ±50 µV.
_HIGHEST_FLOOR_UV = -49.0

CHANNELS_2A = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6"),
    *("CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)
_NAMED_IN_2A = ("Fz", "C3", "Cz", "C4", "Pz")
_UNNAMED = re.compile(r"EEG([- ]#?\d+)?")
_CHANNELS_2B = ("c3", "cz", "c4")
_RATE_HZ = 250


def with_competition_classes(
    recording: Recording, path: Path, gdf_codes: bool = False
) -> Recording:
    """Add classes and trial lengths to a file with GDF's cues, or to 2a or 2b in any format."""
    labels = {event.label for event in recording.events}
    is_2a = _is_2a(recording.channels)
    is_2b = recording.rate_hz == _RATE_HZ and _keys(recording.channels) == _CHANNELS_2B
    if is_2a and any(map(_UNNAMED.fullmatch, recording.channels)):
        # The note on repeated labels no longer holds once each has its name.
        notes = tuple(note for note in recording.notes if "EEG #2" not in note)
        recording = replace(recording, channels=CHANNELS_2A, notes=notes)
    if not (labels & _CUES and (is_2a or is_2b or gdf_codes or path.suffix.lower() == ".gdf")):
        return recording
    feedback = is_2b and (_FEEDBACK in labels or _FEEDBACK_SESSION.search(path.name))
    imagery_s = _IMAGERY_WITH_FEEDBACK_S if feedback else _IMAGERY_S
    events = _timed(recording, imagery_s)
    notes = recording.notes
    if is_2a or is_2b:
        recording = replace(recording, data=_without_run_breaks(recording.data))
    elif any(e.label in _CUES and e.duration_s < _LONGEST_ARROW_S for e in recording.events):
        notes += (f"Assumed that the imagery lasts {imagery_s:g} s from each cue.",)
    classes = {**_CUE_CLASSES, **dict.fromkeys((_REJECTED, *_EYE_BLOCKS), IGNORE)}
    if hidden := [event for event in events if event.label == _HIDDEN_CUE]:
        revealed, note = _revealed(hidden, path)
        events += revealed
        notes += (note,)
        if not revealed:
            classes[_HIDDEN_CUE] = IGNORE
    present = {event.label: classes[event.label] for event in events if event.label in classes}
    return replace(recording, events=tuple(events), event_classes=present, notes=notes)


def _keys(channels: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(channel_key, channels))


def _is_2a(channels: Sequence[str]) -> bool:
    """The files name five electrodes and call the rest "EEG", which MNE numbers from "EEG-0"."""
    return len(channels) == len(CHANNELS_2A) and all(
        channel_key(label) == name.lower()
        or (name not in _NAMED_IN_2A and _UNNAMED.fullmatch(label))
        for label, name in zip(channels, CHANNELS_2A, strict=True)
    )


def _timed(recording: Recording, imagery_s: float) -> list[Event]:
    """Make each event last as long as what it stands for."""
    events = [
        replace(event, duration_s=imagery_s)
        if event.label in _CUES and event.duration_s < _LONGEST_ARROW_S
        else event
        for event in recording.events
    ]
    cue_ends = [event.end_s for event in events if event.label in _CUES]
    trial_starts = [event.onset_s for event in events if event.label in {_TRIAL_START, *_CUES}]
    for index, event in enumerate(events):
        if event.label == _REJECTED:  # It stands at its trial's start, before the cue.
            end_s = next((end for end in cue_ends if end > event.onset_s), event.end_s)
        elif event.label in _EYE_BLOCKS:  # The pauses between these blocks are not rest either.
            end_s = next((at for at in trial_starts if at >= event.onset_s), recording.duration_s)
        else:
            continue
        events[index] = replace(event, duration_s=max(end_s - event.onset_s, 0.0))
    return events


def _without_run_breaks(data: Array) -> Array:
    """Between runs, the files hold the lowest value of every channel at once. Make that NaN."""
    floor = np.minimum(np.nanmin(data, axis=1, keepdims=True), _HIGHEST_FLOOR_UV)
    return np.where((data <= floor).all(axis=0), np.nan, data)


def _revealed(hidden: Sequence[Event], path: Path) -> tuple[list[Event], str]:
    """An ordinary cue beside each hidden one, if the label file is there, and a note."""
    from pymatreader import read_mat

    name, folder = f"{path.stem}.mat", path.absolute().parent
    for place in (folder, folder / "true_labels", folder.parent / "true_labels"):
        if not (file := find_in(place, [name])):
            continue
        try:
            numbers = read_mat(file, variable_names=["classlabel"]).get("classlabel")
        except Exception as error:
            raise InputError(f"{file} cannot be read ({error}). Download it again.") from error
        if numbers is None:  # Another edition of the data keeps its signals under this name.
            continue
        codes = dict(enumerate(_CUE_CLASSES, start=1))
        numbers = np.ravel(numbers).tolist()
        if len(numbers) != len(hidden) or not set(numbers) <= codes.keys():
            raise InputError(
                f"{file} does not fit {path.name}: its {len(numbers)} labels should be "
                f"{len(hidden)} numbers from 1 to 4. Use the label file of this session."
            )
        cues = [replace(cue, label=codes[n]) for cue, n in zip(hidden, numbers, strict=True)]
        return cues, f"Took the classes of the cues marked {_HIDDEN_CUE} from {file}."
    return [], (
        f"The {len(hidden)} cues marked {_HIDDEN_CUE} have no class, so their trials are ignored. "
        f"To use them, put the competition's label file {name} beside the recording or in a "
        "folder true_labels there."
    )
