"""Open a recording with whichever reader plugin knows its format."""

import logging
import os
from pathlib import Path

from bcictl.contracts.reader import Reader, ReadHints
from bcictl.errors import BcictlError, InputError
from bcictl.files import read_bytes
from bcictl.recording import Recording
from bcictl.registry import installed

log = logging.getLogger(__name__)

_HEAD_BYTES = 64 * 1024


def read(path: str | os.PathLike[str], *, rate_hz: float | None = None) -> Recording:
    """Read a recording. `rate_hz` is for a file that does not state its own rate."""
    path = Path(path)
    head = read_bytes(path, most=_HEAD_BYTES)
    if not head:
        raise InputError(f"{path} is empty. Record or copy it again.")
    name, reader = _reader_for(path, head)
    try:
        recording = reader.read(path, ReadHints(rate_hz=rate_hz))
    except BcictlError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} looks like {name} but cannot be read ({error or type(error).__name__}). "
            "It may be damaged: copy or export it again."
        ) from error
    for note in recording.notes:
        log.warning("%s: %s", path.name, note)
    return recording


def _reader_for(path: Path, head: bytes) -> tuple[str, Reader]:
    plugins = installed().all("reader")
    for plugin in plugins:
        try:
            reader: Reader = plugin.provider()
            if reader.recognises(path, head):
                return plugin.name, reader
        except Exception as error:
            log.warning("Skipped the reader %s (%s): %s", plugin.name, plugin.package, error)
    formats = ", ".join(plugin.name for plugin in plugins)
    raise InputError(
        f"{path} is not a recording in a known format. Export it as one of: {formats}."
    )
