"""Read a source outside the control loop."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace

from bcictl.contracts.source import Chunk, Source, StreamInfo
from bcictl.devices import blame
from bcictl.runtime.pace import FROZEN_S
from bcictl.runtime.signals import on_signals

STALLED_S = 1.0
"""A live source that gives nothing for this long has stalled. Radio links give bursts."""


@contextlib.contextmanager
def opened(source: Source, wanted: StreamInfo | None = None) -> Iterator[StreamInfo]:
    with blame("source"), contextlib.ExitStack() as failed:
        failed.callback(source.close)
        stream = source.open(wanted)
        failed.pop_all()
    try:
        yield stream
    finally:
        with blame("source"):
            source.close()


def interrupting_on_hangup() -> contextlib.AbstractContextManager[None]:
    """Make a closed terminal end the recording in good order, as Ctrl-C does."""

    def interrupt() -> None:
        raise KeyboardInterrupt

    return on_signals(("SIGHUP",), interrupt)


def chunks(
    source: Source, rate_hz: float, speed: float = math.inf, seconds: float = math.inf
) -> Iterator[Chunk]:
    """Until the stream ends or `seconds` of it have come. `speed` paces one that is not live."""
    left = seconds if math.isinf(seconds) else max(1, round(seconds * rate_hz))
    due = time.monotonic()
    while left > 0:
        with blame("source"):
            chunk = source.read()
        if chunk is None:
            return
        if (count := chunk.lost + chunk.samples.shape[1]) > left:
            lost = int(min(chunk.lost, left))
            events = tuple(event for event in chunk.events if event.onset_s < seconds)
            samples = chunk.samples[:, : int(left) - lost]
            chunk = replace(chunk, samples=samples, events=events, lost=lost)
        left -= count
        if not source.live and speed < math.inf:
            due = max(due, time.monotonic() - FROZEN_S) + count / rate_hz / speed
            time.sleep(max(0.0, due - time.monotonic()))
        yield chunk
