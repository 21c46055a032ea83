"""Open a MATLAB file, as EEGLAB and the BCI Competitions use."""

import struct
import warnings
from pathlib import Path
from typing import Any

from bcictl import InputError
from bcictl_plugins.acquisition.readers.files import truncated

_MAT_HEADER = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # of the versions before 7.3


def read_variables(path: Path) -> dict[str, Any]:
    from pymatreader import read_mat

    _check_length(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables: dict[str, Any] = read_mat(path)
    return variables


def _check_length(path: Path) -> None:
    """Each variable of a MATLAB file gives its size. Version 7.3 is HDF5, which checks itself."""
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_MAT_HEADER)
        if not header.startswith(b"MATLAB"):
            raise InputError(
                f"{path} does not start like a MATLAB or EEGLAB file. Export it again."
            )
        order = _BYTE_ORDERS.get(header[-4:])
        end = _MAT_HEADER
        while order and end + 8 <= size:
            file.seek(end)
            end += 8 + struct.unpack(f"{order}II", file.read(8))[1]
    if end > size:
        raise truncated(path, "it ends in the middle of a MATLAB variable")
