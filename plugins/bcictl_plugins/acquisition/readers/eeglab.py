"""EEGLAB: a MATLAB file (.set) that holds the samples or names a file of them (.fdt)."""

import re
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bcictl import Recording, check_limits
from bcictl_plugins.acquisition.readers.files import damaged, not_continuous, side_file, truncated
from bcictl_plugins.acquisition.readers.from_mne import MneReader, to_recording
from bcictl_plugins.acquisition.readers.mat_file import read_variables

_FDT_SAMPLE_SIZE = 4
_WHOLE_NUMBER = re.compile(r"^(-?\d+)\.0$")


class EeglabReader(MneReader):
    """EEGLAB data sets of continuous data, from either of their files."""

    def recognises(self, path: Path, head: bytes) -> bool:
        return path.suffix.lower() in (".set", ".fdt")

    def load(self, path: Path, mne: Any) -> Recording:
        if path.suffix.lower() == ".fdt":
            path = side_file(path, "EEGLAB header", f"{path.stem}.set")
        fields = _fields(path)
        check_limits(str(path), channels=int(fields["nbchan"]), rate_hz=float(fields["srate"]))
        if int(fields.get("trials", 1)) != 1:
            raise not_continuous(path)
        with tempfile.TemporaryDirectory() as folder:
            source = path
            if isinstance(fields["data"], str):
                data = _data_file(path, fields)
                if data.name not in (fields["data"], f"{path.stem}.fdt"):  # MNE tries only these.
                    source = Path(shutil.copyfile(path, Path(folder, "copy.set")))
                    shutil.copyfile(data, source.with_suffix(".fdt"))
            raw = mne.io.read_raw_eeglab(source, preload=True)
        recording = to_recording(raw, path, _labels(fields) or raw.ch_names)
        # MATLAB keeps the code 769 as a float, which MNE spells 769.0.
        events = (replace(e, label=_WHOLE_NUMBER.sub(r"\1", e.label)) for e in recording.events)
        return replace(recording, events=tuple(events))


def _fields(path: Path) -> dict[str, Any]:
    variables = read_variables(path)
    fields: dict[str, Any] = variables.get("EEG", variables)
    if missing := [name for name in ("data", "srate", "nbchan", "pnts") if name not in fields]:
        raise damaged(path, f"it lacks EEGLAB's field '{missing[0]}'")
    return fields


def _data_file(path: Path, fields: dict[str, Any]) -> Path:
    data = side_file(path, "data file", fields["data"], f"{path.stem}.fdt")
    size = data.stat().st_size
    expected = int(fields["nbchan"]) * int(fields["pnts"]) * _FDT_SAMPLE_SIZE
    if size != expected:
        refusal = truncated if size < expected else damaged
        raise refusal(data, f"it has {size} bytes where {path.name} announces {expected}")
    return data


def _labels(fields: dict[str, Any]) -> list[str]:
    """The labels before MNE renames the repeated ones, or none if the file has none."""
    locations = fields.get("chanlocs")
    labels = locations.get("labels", []) if isinstance(locations, dict) else []
    if isinstance(labels, str):
        return [labels]
    return [str(label) if np.size(label) else "" for label in labels]
