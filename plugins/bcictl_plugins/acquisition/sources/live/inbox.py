"""What a device has sent and the host has not yet read."""

import threading
from collections import deque

import numpy as np

from bcictl import Chunk, Event, StreamInfo
from bcictl_plugins.acquisition.sources.live.timeline import Block, joined

_BACKLOG_S = 0.75
_KEPT_S = 60.0


class Inbox:
    """One thread puts, another takes. What waits for over a minute counts as lost."""

    def __init__(self, stream: StreamInfo) -> None:
        self._stream = stream
        self._changed = threading.Condition()
        self._blocks: deque[Block] = deque()
        self._events: list[Event] = []
        self._span = self._dropped = 0

    def put(self, block: Block, events: list[Event]) -> None:
        with self._changed:
            self._events += events
            if len(block):
                self._blocks.append(block)
                self._span += block.span
            while len(self._blocks) > 1 and self._waiting_s() > _KEPT_S:
                dropped = self._blocks.popleft().span
                self._span -= dropped
                self._dropped += dropped
            self._changed.notify()

    def take(self, timeout_s: float) -> Chunk:
        with self._changed:
            self._changed.wait_for(lambda: self._blocks, timeout_s)
            events, self._events = tuple(self._events), []
            if not self._blocks:
                return Chunk(np.empty((len(self._stream.channels), 0)), events)
            block, backlog = joined(*self._blocks), self._waiting_s() > _BACKLOG_S
            self._blocks.clear()
            # A chunk has one gap, at its start. But a backlog must show its whole size at once.
            if not backlog and len(gaps := np.flatnonzero(block.lost[1:]) + 1):
                self._blocks.append(block[gaps[0] :])
                block = block[: gaps[0]]
            lost, self._dropped = self._dropped + int(block.lost[0]), 0
            self._span -= block.span
        places = np.cumsum(block.lost + 1) - block.lost[0] - 1
        samples = np.full((len(block.samples), places[-1] + 1), np.nan)
        samples[:, places] = block.samples
        return Chunk(samples, events, lost)

    def _waiting_s(self) -> float:
        return (self._span - int(self._blocks[0].lost[0])) / self._stream.rate_hz
