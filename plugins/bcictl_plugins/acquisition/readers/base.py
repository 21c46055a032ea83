"""What every built-in reader does once it has a file's own contents."""

from abc import abstractmethod
from pathlib import Path

from bcictl import Reader, ReadHints, Recording
from bcictl_plugins.acquisition.readers.competition import with_competition_classes
from bcictl_plugins.acquisition.readers.events_table import with_events_table
from bcictl_plugins.acquisition.readers.physionet import with_physionet_classes
from bcictl_plugins.acquisition.readers.signals import with_unit


class FileReader(Reader):
    """Applies the user's unit, and a table of events that lies beside the file."""

    def read(self, path: Path, hints: ReadHints) -> Recording:
        return with_events_table(with_unit(self.contents(path, hints), hints.unit), path)

    @abstractmethod
    def contents(self, path: Path, hints: ReadHints) -> Recording:
        """The recording as its file has it, from `signals.assemble`."""


class DataSetReader(FileReader):
    """Adds the classes of a known data set, unless the file states its own."""

    def read(self, path: Path, hints: ReadHints) -> Recording:
        recording = super().read(path, hints)
        if recording.event_classes:
            return recording
        return with_competition_classes(with_physionet_classes(recording), path)
