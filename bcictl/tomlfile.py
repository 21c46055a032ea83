"""Read a TOML file that a person wrote, however their editor saved it."""

import tomllib
from pathlib import Path
from typing import Any

from bcictl.errors import InputError
from bcictl.files import read_bytes, text_encoding

_LARGEST_BYTES = 1024 * 1024


def read_text(path: Path) -> str:
    content = read_bytes(path, most=_LARGEST_BYTES + 1)
    if len(content) > _LARGEST_BYTES:
        raise InputError(f"{path} is too large to be a recipe or settings. Name a TOML file.")
    try:
        text = content.decode(text_encoding(content))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path, newest_version: int) -> dict[str, Any]:
    """The file's table without its `version`, the top keys in lower case."""
    try:
        table = lower_keys(tomllib.loads(read_text(path)), str(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    version = table.pop("version", 1)
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: 'version' must be a whole number, such as {newest_version}.")
    if version > newest_version:
        raise InputError(
            f"{path} has format version {version}, and this bcictl reads up to {newest_version}. "
            "Upgrade bcictl."
        )
    return table


def lower_keys(table: dict[str, Any], where: str) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.casefold() in lowered:
            raise InputError(f"{where}: '{key}' is given twice. Keep one.")
        lowered[key.casefold()] = value
    return lowered
