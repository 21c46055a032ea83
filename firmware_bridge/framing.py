"""Cut a byte stream into checked messages: CRC-32, byte stuffing (COBS) and zero delimiters."""

import zlib

MAX_FRAME = 63
"""Bytes on the wire, delimiters included: what an Arduino's receive ring holds."""

_CRC_SIZE = 4
_MAX_STUFFED = MAX_FRAME - 2


def frame(message: bytes) -> bytes:
    """The bytes to send. The leading zero ends whatever noise or half frame came before."""
    runs = (message + _crc(message)).split(b"\0")
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in runs) + b"\0"


class Deframer:
    """Takes bytes as they come, and gives the messages that arrived whole."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *complete, partial = (self._partial + data).split(b"\0")
        # One byte over the limit is enough to remember that the frame is too long.
        self._partial = partial[: _MAX_STUFFED + 1]
        return [message for stuffed in complete if (message := _unstuff(stuffed))]


def _unstuff(stuffed: bytes) -> bytes | None:
    if len(stuffed) > _MAX_STUFFED:
        return None
    runs = []
    while stuffed:
        length = stuffed[0]
        if length > len(stuffed):
            return None
        runs.append(stuffed[1:length])
        stuffed = stuffed[length:]
    checked = b"\0".join(runs)
    message = checked[:-_CRC_SIZE]
    return message if checked[-_CRC_SIZE:] == _crc(message) else None


def _crc(message: bytes) -> bytes:
    return zlib.crc32(message).to_bytes(_CRC_SIZE, "little")
