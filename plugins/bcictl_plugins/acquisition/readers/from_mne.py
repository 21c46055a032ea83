"""What the readers that use MNE share."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def quiet_mne() -> Iterator[Any]:
    """The `mne` module, with its log (which goes to stdout) and all warnings switched off."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import mne

        with mne.use_log_level("CRITICAL"):
            yield mne
