"""Load liblsl, and find and open its streams."""

import functools
import os
from pathlib import Path
from typing import Any

from bcictl import InputError

ANSWER_S = 2.0
LINK_ERRORS = (RuntimeError, TimeoutError)
"""What MNE-LSL raises when a sender is gone or does not answer."""

_SEARCH_S = 1.0
_BUFFER_S = 30
_CONFIG_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


@functools.cache
def _library() -> Any:
    try:
        from mne_lsl import lsl
    except ImportError as error:
        raise InputError(
            f"The lsl source needs MNE-LSL ({error}). Install it with `pip install mne-lsl`."
        ) from error
    # liblsl logs to the terminal. Its settings come from one place only, so the user's own win.
    files = (Path(os.path.expanduser(name)) for name in _CONFIG_FILES)  # noqa: PTH111
    if "LSLAPICFG" not in os.environ and not any(file.exists() for file in files):
        lsl.set_config_content("[log]\nlevel = -3\n")
    return lsl


def find_streams() -> list[Any]:
    return sorted(_library().resolve_streams(_SEARCH_S), key=lambda info: str(info.name))


def open_inlet(info: Any) -> Any:
    # With recovery on, a dead sender would be silence, and its successor's layout unchecked.
    inlet = _library().StreamInlet(info, max_buffered=_BUFFER_S, recover=False)
    inlet.open_stream(ANSWER_S)
    return inlet
