"""Find the Cyton's packets in a stream of bytes, and make samples of them."""

import struct

import numpy as np

from bcictl_plugins.acquisition.sources.live.timeline import NOTHING, Block

INPUTS = 8
COUNTER_WRAP = 256

_SIZE = 33
_START = 0xA0
_VALUES = slice(2, 26)
_COARSE_VALUES = struct.Struct(">2x" + "hx" * INPUTS + "7x")
_SMOOTH_STEP = 128  # Of the upper 16 bits: 730 µV at a gain of 24.
_TILT = struct.Struct(">26x3hx")
_SMOOTH_TILT = 512


class Framer:
    """Packets have no checksum, and their start and stop bytes also occur in data.

    So a packet must prove itself. Three things speak for it: its counter is the next one, its
    values carry on from the last, and the packets after it line up. It passes at once on the
    first two, and waits for one packet more for each that it lacks.
    """

    def __init__(self) -> None:
        self._bytes = b""
        self._last = b""
        # By the counter's parity, since a Daisy's packets alternate with the board's.
        self._values: dict[int, tuple[int, ...]] = {}
        self._tilt: tuple[int, ...] = (0, 0, 0)

    def feed(self, data: bytes) -> list[bytes]:
        data, at, packets = self._bytes + data, 0, []
        while (at := data.find(_START, at)) >= 0:
            verdict = self._is_packet(data[at : at + 3 * _SIZE])
            if verdict is None:
                break
            if verdict:
                self._last = data[at : at + _SIZE]
                self._values[self._last[1] % 2] = _COARSE_VALUES.unpack(self._last)
                if any(tilt := _TILT.unpack(self._last)):
                    self._tilt = tilt
                packets.append(self._last)
            at += _SIZE if verdict else 1
        self._bytes = data[at:] if at >= 0 else b""
        return packets

    def _is_packet(self, data: bytes) -> bool | None:
        """Whether `data` begins with one. None until enough has come to tell."""
        if len(data) < _SIZE:
            return None
        packet = data[:_SIZE]
        if not _is_stop(packet[-1]) or packet == self._last:
            return False
        is_next = bool(self._last) and packet[:2] == _header(self._last, 1)
        witnesses = (not is_next) + (not self._carries_on(packet))
        for ahead in range(1, witnesses + 1):
            following = data[ahead * _SIZE : (ahead + 1) * _SIZE]
            if len(following) < _SIZE:
                return None
            if following[:2] != _header(packet, ahead) or not _is_stop(following[-1]):
                return False
            if witnesses > 1 and following[-1] != packet[-1]:
                return False
        return True

    def _carries_on(self, packet: bytes) -> bool:
        before = self._values.get(packet[1] % 2)
        if not before or packet[-1] != self._last[-1]:
            return False
        # Damage to the values runs on into the accelerometer, which is 0 between its readings.
        tilt = _TILT.unpack(packet)
        if any(tilt) and not _is_near(tilt, self._tilt, _SMOOTH_TILT):
            return False
        return _is_near(_COARSE_VALUES.unpack(packet), before, _SMOOTH_STEP)


class Sampler:
    """Makes samples of packets, in counts, with the losses that the counter shows.

    With a Daisy, a sample is an even packet (inputs 9 to 16) and the odd one after it (1 to 8).
    BrainFlow pairs them so too, which keeps a model trained on its files valid here.
    """

    def __init__(self, daisy: bool) -> None:
        self._daisy = daisy
        self._previous = b""
        self._packet_number = 0
        self._sample_number: int | None = None

    def feed(self, packets: list[bytes]) -> Block:
        rows, lost = [], []
        for packet in packets:
            previous, self._previous = self._previous, packet
            step = (packet[1] - previous[1] - 1) % COUNTER_WRAP + 1 if previous else packet[1]
            self._packet_number += step
            number, values = self._packet_number, packet[_VALUES]
            if self._daisy:
                # The first packet of a Daisy's stream is invalid.
                if not previous or step != 1 or number % 2 == 0 or number == 1:
                    continue
                number, values = number // 2, values + previous[_VALUES]
            rows.append(values)
            lost.append(0 if self._sample_number is None else number - self._sample_number - 1)
            self._sample_number = number
        if not rows:
            return NOTHING
        octets = np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), -1, 3)
        unsigned = octets @ np.array([1 << 16, 1 << 8, 1])
        return Block(((unsigned ^ 0x800000) - 0x800000).T, np.array(lost))


def _is_near(new: tuple[int, ...], old: tuple[int, ...], step: int) -> bool:
    return all(abs(a - b) < step for a, b in zip(new, old, strict=True))


def _is_stop(byte: int) -> bool:
    return byte & 0xF0 == 0xC0


def _header(packet: bytes, ahead: int) -> bytes:
    return bytes((_START, (packet[1] + ahead) % COUNTER_WRAP))
