"""Readers of recordings."""

from bcictl import Reader, hookimpl


@hookimpl
def bcictl_readers() -> dict[str, type[Reader]]:
    from bcictl_plugins.acquisition.readers.edf import BdfReader, EdfReader

    return {"edf": EdfReader, "bdf": BdfReader}
