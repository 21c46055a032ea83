"""Keep the loop in step with real time, and know when its signal is old."""

import sys
import time

FROZEN_S = 0.5
"""A loop that makes no progress for this long was frozen."""

_WINDOW_S = 0.5
_REAL_TIME = 1.2


def now() -> float:
    """Seconds on a clock that, where the system has one, also runs while it is suspended."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


class Backlog:
    """After a pause, a live source gives what piled up, faster than it was recorded.

    Clocks cannot say when that is over, since a source may also have dropped samples unseen.
    The rate can: it is over once signal comes at the pace of real time again.

    This holds back the hand after the loop's own pause, such as connecting to it. `Freshness`
    cannot: it judges the source, from the first samples on, and forgives a lag that stays.
    """

    def __init__(self) -> None:
        self.remains = False
        self._since = self._signal_s = 0.0

    def expect(self) -> None:
        self.remains, self._since, self._signal_s = True, now(), 0.0

    def add(self, signal_s: float) -> None:
        if self.remains:
            self._signal_s += signal_s
            if (passed_s := now() - self._since) >= _WINDOW_S:
                caught_up = 0 < self._signal_s <= _REAL_TIME * passed_s
                self.expect()
                self.remains = not caught_up
