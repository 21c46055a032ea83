"""Events from a column or a state that has a value at every sample."""

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import TypeVar

from bcictl import Event

T = TypeVar("T")


def runs(values: Iterable[T], label: Callable[[T], str], rate_hz: float) -> list[Event]:
    """An event for each run of one label, as long as the run. A run of one is a marker."""
    spans = ((label(value), sum(1 for _ in run)) for value, run in groupby(values))
    events, start = [], 0
    for name, parts in groupby(spans, key=lambda span: span[0]):
        length = sum(count for _, count in parts)
        if name:
            events.append(Event(start / rate_hz, length / rate_hz if length > 1 else 0.0, name))
        start += length
    return events
