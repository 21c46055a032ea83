"""Readers of recordings."""

from bcictl import Reader, hookimpl


@hookimpl
def bcictl_readers() -> dict[str, type[Reader]]:
    from bcictl_plugins.acquisition.readers.brainvision import BrainVisionReader
    from bcictl_plugins.acquisition.readers.edf import BdfReader, EdfReader
    from bcictl_plugins.acquisition.readers.eeglab import EeglabReader
    from bcictl_plugins.acquisition.readers.fif import FifReader
    from bcictl_plugins.acquisition.readers.gdf import GdfReader

    return {
        "edf": EdfReader,
        "bdf": BdfReader,
        "gdf": GdfReader,
        "fif": FifReader,
        "brainvision": BrainVisionReader,
        "eeglab": EeglabReader,
    }
