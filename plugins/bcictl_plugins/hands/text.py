"""Send a line for each gesture to a sketch that the user already has."""

import logging
import time

from bcictl import Gesture, InputError
from bcictl_plugins.hands.hosted import HostedHand, within

log = logging.getLogger(__name__)

_BITS_PER_BYTE = 10
_USB_DELAY_S = 0.05
_LONGEST_LINE = 63  # What an Arduino's receive buffer holds.


class TextHand(HostedHand):
    """Your own sketch, which reads one line for each gesture: text:PORT."""

    kind = "text"

    def __init__(
        self,
        port: str | None = None,
        *,
        baud: int = 9600,
        lines: dict[str, str] | None = None,
        ending: str = "\n",
        hold_line: str = "",
        stop_line: str = "",
        startup_s: float = 2.0,
    ) -> None:
        within("baud", baud, 1200, 2_000_000)
        self._startup_s = within("startup_s", startup_s, 0, 30)
        super().__init__(port, baud, greeting_s=startup_s + 1)
        self._lines = lines and {name.casefold(): line for name, line in lines.items()}
        self._ending, self._hold_line, self._stop_line = ending, hold_line, stop_line
        for line in (*(lines or {}).values(), hold_line, stop_line):
            if not self._fits(line):
                raise InputError(
                    f"{line!r:.40} must be one line of at most {_LONGEST_LINE} bytes, its ending "
                    "included. Shorten it."
                )
        self._under_way: Gesture | None = None
        self._ready_at = self._written_at = 0.0
        self._warned: set[str] = set()
        self.lacks = (
            "A text hand has no range, speed limit, deadline or stop button but its sketch's.",
            "A text hand confirms nothing: a line counts as taken once it is written to the port, "
            "and a sketch that stops reading may obey it late.",
        )
        if not hold_line:
            self.lacks += ("A text hand with no hold_line finishes every gesture that it starts.",)
        if not stop_line:
            self.lacks += ("A text hand with no stop_line keeps its drive on after a stop.",)

    def close(self) -> None:
        # Closing discards what the wire has not carried yet, which may be the stop line.
        time.sleep(min(max(0.0, self._written_at - time.monotonic()), 1.0))
        super().close()

    def _opened(self) -> None:
        # Opening the port resets an Arduino, and its bootloader swallows what comes first.
        self._ready_at = time.monotonic() + self._startup_s
        self._under_way = None

    def _exchange(self, received: bytes) -> None:
        self._ready = time.monotonic() >= self._ready_at

    def _start(self, gesture: Gesture) -> bool:
        # In proportional mode one gesture comes as many poses. The sketch is told once.
        before, self._under_way = self._under_way, gesture
        if before and before.name == gesture.name and before != gesture:
            return False
        line = self._lines.get(gesture.name, "") if self._lines else gesture.name
        if not (line and self._fits(line)):
            if gesture.name not in self._warned:
                self._warned.add(gesture.name)
                log.warning("Nothing is sent for %r. Add it to [hand.text.lines].", gesture.name)
            return False
        self._send(line)
        self._acknowledged += self._ready
        return True

    def _freeze(self) -> None:
        if self._under_way:
            self._under_way = None
            self._send(self._hold_line)

    def _cut(self) -> None:
        self._under_way = None
        self._send(self._stop_line or self._hold_line)

    def _fits(self, line: str) -> bool:
        size = len((line + self._ending).encode())
        return size <= _LONGEST_LINE and not {"\r", "\n"} & set(line)

    def _send(self, line: str) -> None:
        if line:
            data = (line + self._ending).encode()
            self._write(data)
            wire_s = len(data) * _BITS_PER_BYTE / self._baud
            self._written_at = max(self._written_at, time.monotonic() + _USB_DELAY_S) + wire_s
