"""The limits that a hand keeps in its own memory and enforces by itself."""

import struct
from dataclasses import dataclass, replace
from typing import Self

from firmware_bridge.errors import SetupError
from firmware_bridge.protocol import SERVOS

MIN_PULSE_US, MAX_PULSE_US = 500, 2500
MIN_SPEED, MAX_SPEED = 50, 5000
MAX_SENSOR = 1023

_LIMITS = struct.Struct("<HHH")
_OPTIONS = struct.Struct("<HBB")
CONFIG_SIZE = SERVOS * _LIMITS.size + _OPTIONS.size


def _require(what: str, value: int, low: int, high: int) -> None:
    if not isinstance(value, int) or not low <= value <= high:
        raise SetupError(f"{what} must be a whole number from {low} to {high}, not {value!r}.")


@dataclass(frozen=True)
class Limits:
    """One finger's range and speed limit. On a reversed servo, `open_us` is the longer pulse."""

    open_us: int
    closed_us: int
    speed_us_per_s: int = 1000

    def __post_init__(self) -> None:
        _require("The open pulse, in µs,", self.open_us, MIN_PULSE_US, MAX_PULSE_US)
        _require("The closed pulse, in µs,", self.closed_us, MIN_PULSE_US, MAX_PULSE_US)
        _require("The speed limit, in µs a second,", self.speed_us_per_s, MIN_SPEED, MAX_SPEED)
        if self.open_us == self.closed_us:
            raise SetupError(f"Open and closed are both {self.open_us} µs. They must differ.")


@dataclass(frozen=True)
class Config:
    """Everything that is set on the hand. The default is that of a newly flashed board."""

    fingers: tuple[Limits | None, ...] = (None,) * SERVOS
    """Thumb, index, middle, ring, little and wrist. `None` is an output with no servo."""
    sensor_limit: int = 0
    """The reading at which closing stops and backs off; 0 when there is no sensor."""
    open_when_lost: bool = False
    """Open slowly when the host falls silent, instead of freezing."""
    button_normally_closed: bool = False
    """The stop button opens its circuit, so that a broken wire also stops the hand."""

    def __post_init__(self) -> None:
        if len(self.fingers) != SERVOS:
            raise SetupError(f"Give limits or None for each of the {SERVOS} outputs.")
        _require("The sensor limit", self.sensor_limit, 0, MAX_SENSOR)

    def with_finger(self, finger: int, limits: Limits | None) -> Self:
        _require("The finger", finger, 0, SERVOS - 1)
        return replace(self, fingers=(*self.fingers[:finger], limits, *self.fingers[finger + 1 :]))

    def pack(self) -> bytes:
        fingers = b"".join(
            _LIMITS.pack(f.open_us, f.closed_us, f.speed_us_per_s) if f else bytes(_LIMITS.size)
            for f in self.fingers
        )
        options = (self.sensor_limit, self.open_when_lost, self.button_normally_closed)
        return fingers + _OPTIONS.pack(*options)

    @classmethod
    def unpack(cls, body: bytes) -> Self | None:
        if len(body) != CONFIG_SIZE:
            return None
        rows = _LIMITS.iter_unpack(body[: -_OPTIONS.size])
        sensor_limit, opens, normally_closed = _OPTIONS.unpack(body[-_OPTIONS.size :])
        if opens > 1 or normally_closed > 1:
            return None
        try:
            fingers = tuple(Limits(*row) if any(row) else None for row in rows)
            return cls(fingers, sensor_limit, bool(opens), bool(normally_closed))
        except SetupError:
            return None
