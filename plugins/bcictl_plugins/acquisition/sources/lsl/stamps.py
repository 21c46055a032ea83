"""Count lost samples from a sender's timestamps."""

import numpy as np

from bcictl import Array

_EXACT = 0.02
_DISTRUST_S = 60.0


class StampCounter:
    """Some senders stamp by the amplifier's clock, so that one missing sample shows. Others
    stamp on arrival, and their jitter must not read as loss. Stamps count only while every step
    between them is a whole number of samples."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last: float | None = None
        self._distrusted = 0

    def lost_before(self, stamps: Array) -> Array:
        last = stamps[0] - 1 / self._rate_hz if self._last is None else self._last
        self._last = stamps[-1]
        steps = np.diff(stamps, prepend=last) * self._rate_hz
        whole = np.rint(steps)
        self._distrusted -= len(stamps)
        if not np.all((np.abs(steps - whole) < _EXACT) & (whole >= 1)):
            self._distrusted = round(_DISTRUST_S * self._rate_hz)
        if self._distrusted > 0:
            return np.zeros(len(stamps), np.int64)
        lost: Array = whole.astype(np.int64) - 1
        return lost
