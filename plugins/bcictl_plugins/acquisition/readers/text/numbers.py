"""Numbers and times as programs and spreadsheets write them in a cell."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from bcictl import Array

_MISSING = {"", "-", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(?:\d+[.,]?\d*|[.,]\d+){_EXPONENT}|[+-]?inf(?:inity)?", re.IGNORECASE)
_SPACES = " '\u2019\u00a0\u202f"
_GROUPED = {
    ".": re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[,{_SPACES}]\d{{3}})+(?:\.\d*)?"),
    ",": re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[.{_SPACES}]\d{{3}})+(?:,\d*)?"),
}
_CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)")


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def number(cell: str, decimal: str) -> float | None:
    """The value of a cell, NaN if it is marked as missing, or None if it is text."""
    text = cell.strip().replace("−", "-")
    if is_missing(text):
        return math.nan
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^\d{decimal}-]", "", text)
    elif not _PLAIN.fullmatch(text):
        return None
    return float(text.replace(",", "."))


def is_number(cell: str) -> bool:
    return not is_missing(cell) and any(number(cell, mark) is not None for mark in ".,")


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.search(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of these cells show to be the decimal one. `1,234` shows neither."""
    numbers = [cell.strip().replace("−", "-") for cell in cells if is_number(cell)]
    points, commas = (
        sum(mark in cell and not _GROUPED[other].fullmatch(cell) for cell in numbers)
        for mark, other in ((".", ","), (",", "."))
    )
    return None if points == commas else "." if points > commas else ","


def numbers(cells: Sequence[str], decimal: str) -> Array:
    """The cells' values. Raises ValueError with the position of the first that is text."""
    plain = cells
    if decimal == "," and "." not in (joined := "\0".join(cells)):
        plain = joined.replace(",", ".").split("\0")
    if decimal == "." or plain is not cells:
        try:
            return np.array(plain, dtype=np.float64)
        except ValueError:
            pass  # Gaps and digit groups take the slower way.
    values = [number(cell, decimal) for cell in cells]
    if None in values:
        raise ValueError(values.index(None))
    return np.array(values, dtype=np.float64)


def clock_seconds(cells: Sequence[str]) -> Array:
    """Seconds from times of day. The date is left aside, so its spelling does not matter."""
    seconds = np.full(len(cells), np.nan)
    period_s = 3600  # A spreadsheet saves only minutes and seconds.
    for row, cell in enumerate(cells):
        if found := _CLOCK.search(cell):
            hours, minutes, rest = found.groups()
            seconds[row] = int(hours or 0) * 3600 + int(minutes) * 60
            seconds[row] += float(rest.replace(",", "."))
            period_s = 12 * 3600 if hours else period_s
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=period_s)
    return seconds
