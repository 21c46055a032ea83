"""Tell lost samples from late ones."""

import math
from dataclasses import dataclass

import numpy as np

from bcictl import Array

_SHORTEST_GAP_S = 0.15
_MOST_OF_A_WRAP = 0.7
_SETTLE_S = 0.6
_CATCHING_UP_S = 0.1
_SAME_BURST_S = 0.1
_DRIFT = 0.03
_LONGEST_BURST_S = 0.5


@dataclass(frozen=True, eq=False)
class Block:
    """Samples as channels × samples, with the number lost just before each."""

    samples: Array
    lost: Array

    def __len__(self) -> int:
        return len(self.lost)

    def __getitem__(self, part: slice) -> "Block":
        return Block(self.samples[:, part], self.lost[part])

    @property
    def span(self) -> int:
        return len(self) + int(self.lost.sum())


NOTHING = Block(np.empty((0, 0)), np.empty(0, np.int64))


def joined(*blocks: Block) -> Block:
    if not (filled := [block for block in blocks if len(block)]):
        return NOTHING
    return Block(np.hstack([b.samples for b in filled]), np.hstack([b.lost for b in filled]))


class Timeline:
    """Finds, by the clock, the losses that a counter cannot show.

    A sample is late by how much longer it took than the promptest recent one. After a burst or
    a stall, the newest sample is on time again; after a loss, all that follow stay late. So late
    samples are held back until it is clear which it was. `wrap` is the number of samples after
    which the device's counter repeats: an unseen loss can only be a multiple of it.
    """

    def __init__(self, rate_hz: float, wrap: int = 1) -> None:
        self._rate_hz, self._wrap = rate_hz, wrap
        self._tolerance_s = max(_SHORTEST_GAP_S, _MOST_OF_A_WRAP * wrap / rate_hz)
        self._held, self._held_times = NOTHING, np.empty(0)
        self._released = 0
        self._origin_s = self._newest_s = math.inf

    def add(self, block: Block, times: Array | float) -> Block:
        """Take samples with the time of each, or of all. Gives those whose place is now known."""
        if not len(block):
            return NOTHING
        block = joined(self._held, block)
        new = len(block) - len(self._held)
        times = np.concatenate((self._held_times, np.broadcast_to(times, new)))
        origins = self._origins(block, times)
        prompt = np.flatnonzero(origins <= self._origin_s + self._tolerance_s)
        ready = int(prompt[-1]) + 1 if len(prompt) else 0
        if not ready and self._stays_late(origins, times):
            block = self._with_gap(block, times, origins.min() - self._origin_s)
            origins, ready = self._origins(block, times), len(block)
            self._origin_s = math.inf
        self._held, self._held_times = block[ready:], times[ready:]
        if ready:
            # The origin may creep later, but no faster than two clocks drift apart.
            passed_s = min(max(times[ready - 1] - self._newest_s, 0), _LONGEST_BURST_S)
            self._origin_s = min(self._origin_s + _DRIFT * passed_s, origins[:ready].min())
            self._newest_s = times[ready - 1]
            self._released += block[:ready].span
        return block[:ready]

    def sample_at(self, time_s: float) -> int | None:
        """The number of the sample taken then, or None until it has been released."""
        if not self._released:
            return None
        number = round((time_s - self._origin_s) * self._rate_hz)
        return number if number < self._released else None

    def _origins(self, block: Block, times: Array) -> Array:
        """When the stream began, going by each sample alone."""
        origins: Array = times - (self._released + np.cumsum(block.lost + 1) - 1) / self._rate_hz
        return origins

    def _stays_late(self, origins: Array, times: Array) -> bool:
        earlier = origins[times <= times[-1] - _SETTLE_S]
        return bool(len(earlier) and origins.min() > earlier.min() - _CATCHING_UP_S)

    def _with_gap(self, block: Block, times: Array, late_s: float) -> Block:
        wraps = math.floor(late_s * self._rate_hz / self._wrap + 1 - _MOST_OF_A_WRAP)
        # A buffer that overflowed gives its old samples first; the counter shows where they end.
        at = np.argmax((block.lost > 0) & (times <= times[0] + _SAME_BURST_S))
        lost = block.lost.copy()
        lost[at] += wraps * self._wrap
        return Block(block.samples, lost)
