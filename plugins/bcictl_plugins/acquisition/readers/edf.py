"""EDF and BDF."""

from pathlib import Path

from bcictl import Event, Reader, ReadHints, Recording
from bcictl_plugins.acquisition.readers.from_mne import quiet_mne
from bcictl_plugins.acquisition.readers.physionet import with_physionet_classes
from bcictl_plugins.acquisition.readers.signals import Signal, assemble


class EdfReader(Reader):
    """EDF and EDF+."""

    def recognises(self, path: Path, head: bytes) -> bool:
        return path.suffix.lower() == ".edf"

    def read(self, path: Path, hints: ReadHints) -> Recording:
        with quiet_mne() as mne:
            raw = mne.io.read_raw(path, preload=True)
        rows = zip(raw.ch_names, raw.get_data(), strict=True)
        signals = [Signal(label, "V", raw.info["sfreq"], values) for label, values in rows]
        events = [
            Event(float(a["onset"]), float(a["duration"]), str(a["description"]))
            for a in raw.annotations
        ]
        return with_physionet_classes(assemble(path, signals, events), raw.ch_names)


class BdfReader(EdfReader):
    """BDF and BDF+."""

    def recognises(self, path: Path, head: bytes) -> bool:
        return path.suffix.lower() == ".bdf"
