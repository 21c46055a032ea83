"""Where an electrode sits on a unit sphere: x to the right, y to the nose, z up."""

import re
import zlib

import numpy as np

from bcictl import Array, channel_key

# Steps of 10 % from the ear-to-ear line toward the nose.
_ROWS = {
    "n": 5, "fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "fcc": 0.5, "c": 0, "t": 0,
    "ccp": -0.5, "cp": -1, "tp": -1, "p": -2, "po": -3, "o": -4, "i": -5,
}  # fmt: skip
_EARS = {"a1": "t9", "a2": "t10", "m1": "tp9", "m2": "tp10"}
_NAME = re.compile(rf"({'|'.join(_ROWS)})(?:z|([1-9]|10)(h?))")
# The ring through Fpz, T7 and Oz is the equator: four steps from Cz, five from Fpz to T7.
_STEP = np.pi / 8
_RING_STEP = np.pi / 10
_RING = 4


def name_number(name: str) -> int:
    """A number that is the same for every spelling of an electrode, in every process."""
    return zlib.crc32(channel_key(name).encode(errors="replace"))


def position(name: str) -> Array:
    """The place that a 10-10 name stands for. Any other name gets one over the motor area."""
    key = channel_key(name)
    if not (match := _NAME.fullmatch(_EARS.get(key, key))):
        return _motor_position(name)
    row, number, half = match.groups()
    if number is None:
        return _on_grid(_ROWS[row], 0)
    column = (int(number) + 1) // 2 - 0.5 * bool(half)
    return _on_grid(_ROWS[row], -column if int(number) % 2 else column)


def _on_grid(row: float, column: float) -> Array:
    """`column` counts steps from the midline, to the right."""
    midline = np.array([0, np.sin(row * _STEP), np.cos(row * _STEP)])
    if column == 0:
        return midline
    azimuth = np.clip(row, -_RING, _RING) * _RING_STEP
    ring = np.array([np.sign(column) * np.cos(azimuth), np.sin(azimuth), 0])
    # Fp1 and O1 lie on the ring, though their number says that they are next to the midline.
    if (below := max(abs(row), abs(column)) - _RING) >= 0:
        return np.array([*ring[:2] * np.cos(below * _STEP), -np.sin(below * _STEP)])
    # A row is evenly spaced along the circle through its midline point and its two ring points.
    up = midline - [0, ring[1], 0]
    up /= np.linalg.norm(up)
    angle = np.arctan2(ring[0], ring @ up) * abs(column) / _RING
    return np.asarray(midline + (midline @ up) * ((np.cos(angle) - 1) * up + [np.sin(angle), 0, 0]))


def _motor_position(name: str) -> Array:
    """By the name alone, so that it stays put whichever other electrodes there are.

    Numbered names (ch1, ch2, ...) alternate between the hand areas and fan out from there.
    """
    hashed = name_number(name)
    digits = re.search(r"\d{1,6}$", channel_key(name))
    pair, on_right = divmod(int(digits[0]) - 1 if digits else hashed, 2)
    # Irrational strides fill an area evenly, however many points are taken.
    across, along = 2 * ((0.5 + pair * np.array([0.7548777, 0.5698403])) % 1) - 1
    nudge = 0.2 * (hashed / 2**32 - 0.5)
    return _on_grid(along + nudge, (2 + 1.2 * across) * (1 if on_right else -1))
