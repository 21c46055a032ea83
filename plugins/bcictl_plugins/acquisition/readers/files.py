"""What formats share about their files: side files, text, lengths and refusals."""

from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

from bcictl import InputError


def find_in(folder: Path, names: Iterable[str]) -> Path | None:
    """The first of these files that is in `folder`, in any letter case.

    A header may give a path from the computer that wrote it, so only the last part counts.
    """
    for name in (PureWindowsPath(name).name for name in names):
        if (folder / name).is_file():
            return folder / name
        for path in sorted(folder.glob("*")):
            if path.name.casefold() == name.casefold() and path.is_file():
                return path
    return None


def side_file(path: Path, role: str, *names: str) -> Path:
    """The file that goes with `path`, under the first of `names` that exists."""
    if found := find_in(path.parent, names):
        return found
    raise InputError(f"{path} needs its {role} {names[0]}, which is missing. Put it beside it.")


def decoded(text: bytes) -> str:
    """Text from a file that should be UTF-8, but that older programs write in Latin-1."""
    try:
        return text.decode("utf-8-sig")
    except UnicodeDecodeError:
        return text.decode("latin-1")


def truncated(path: Path, evidence: str) -> InputError:
    return InputError(f"{path} is truncated: {evidence}. Copy, download or export it again.")


def damaged(path: Path, evidence: str) -> InputError:
    return InputError(f"{path} is damaged: {evidence}. Copy or export it again.")


def not_continuous(path: Path) -> InputError:
    return InputError(
        f"{path} holds epochs or other processed data, not a continuous recording. "
        "Use the recording that it was made from."
    )


def whole_records(path: Path, stated: int, size: int, record_size: int) -> tuple[int, list[str]]:
    """How many records to read from `size` bytes of data, given the header's count."""
    present, spare = divmod(size, record_size)
    if present < stated:
        raise truncated(path, f"its header announces {stated} data records, but it has {present}")
    if present == 0:
        raise truncated(path, "it ends before its first data record does")
    if present == stated:
        return present, []
    return present, [
        f"The recording was not closed properly: its header gives {stated} data records. Read "
        f"the {present} that are there{', without an unfinished last one' if spare else ''}."
    ]
