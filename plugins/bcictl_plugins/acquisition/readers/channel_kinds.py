"""Which channels are EEG and which carry triggers. Every reader decides by these rules."""

import re
from collections.abc import Sequence

from bcictl import channel_key

_MICROVOLTS = {
    **dict.fromkeys(("v", "volt", "volts"), 1e6),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e3),
    **dict.fromkeys(("uv", "\u03bcv", "microv", "microvolt", "microvolts"), 1.0),
    "\x83êv": 1.0,  # µV in Shift JIS, read as Latin-1
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-3),
}

_ELECTRODE = re.compile(r"(fp|af|fc|ft|cp|tp|po|[fctpoin]|[aftcp][fctp][fctpo]|poo|oi)(\d+h?|z)")
_TRIGGER = re.compile(r"trig|marker|stimul")
_TRIGGER_WORDS = {"status", "sti", "stim", "trg", "event", "events", "mark", "mkr", "ttl"}
_OTHER = re.compile(
    r"eog|ecg|ekg|emg|accel|gyro|counter|battery|annotation|timestamp|interpolated|impedance"
    r"|quality|validation|spo2|sao2|pleth|pulse|photic|respir|breath|airflow|temperature|rawcq"
)
_OTHER_WORDS = {
    word
    for family in (
        "eye eyes loc roc luc rlc lo io so heo veo chin leg",
        "heart hr ibi ppg bvp gsr eda resp temp snore thor thorax chest abd abdo abdomen flow",
        "acc accx accy accz mag magx magy magz quat mot position light audio mic photo erg",
        "time dt cnt count sample index packet package epoch sync bat valid cq imp pow",
        "aux misc dig digital dc other unused meg ecog seeg",
    )
    for word in family.split()
}
# These count only as a label's first word: "Fp1-REF" is an electrode against the reference.
_FIRST_WORDS = {"ref", "reference", "vref", "vertex", "gnd", "ground", "cms", "drl", "bias"}
_AXES = {"x", "y", "z"}
_SPARE_INPUTS = {"exg", "pol", "bip", "ana", "analog"}


def unpadded(label: str) -> str:
    """The label without the dots and blanks that fill its field."""
    return label.partition("\0")[0].strip().rstrip(". ")


def microvolts_per(unit: str) -> float | None:
    """The microvolts in one of this unit, or None if it is no voltage that we know."""
    return _MICROVOLTS.get(unit.strip().casefold())


def is_trigger(label: str) -> bool:
    """Whether a channel of this name holds event codes."""
    if _is_other(label) and "dig" not in _words(label):
        return False
    return bool(_TRIGGER.search(label.casefold()) or _TRIGGER_WORDS.intersection(_words(label)))


def eeg_rows(labels: Sequence[str], units: Sequence[str]) -> list[int]:
    """The positions of the EEG channels. A unit is empty where the file states none.

    A channel is EEG unless its label or unit shows otherwise, since many headsets only number
    their electrodes.
    """
    rows = [row for row, label in enumerate(labels) if not (is_trigger(label) or _is_other(label))]
    # BioSemi's "EXG1" is a spare input beside the cap, but OpenBCI calls all of its EEG so.
    rows = [row for row in rows if not _SPARE_INPUTS.intersection(_words(labels[row]))] or rows
    if not any(microvolts_per(units[row]) for row in rows):
        return rows
    return [
        row
        for row in rows
        if microvolts_per(units[row]) or not units[row] or names_an_electrode(labels[row])
    ]


def _is_other(label: str) -> bool:
    words = _words(label)
    return bool(
        _OTHER.search(label.casefold())
        or _OTHER_WORDS.intersection(words)
        or _FIRST_WORDS.intersection(words[:1])
        or label.casefold() in _AXES
    )


def names_an_electrode(label: str) -> bool:
    return bool(_ELECTRODE.fullmatch(channel_key(label))) or label.casefold().startswith("eeg")


def _words(label: str) -> list[str]:
    return [word for word in re.findall(r"[a-z]+", label.casefold()) if word not in ("eeg", "raw")]
