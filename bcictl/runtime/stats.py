"""Step times in constant memory, for a loop that runs for days."""

import math
from collections import Counter

_BINS_PER_DECADE = 200


class StepTimes:
    """Percentiles to about 1 %."""

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()

    def add(self, seconds: float, steps: int) -> None:
        milliseconds = max(seconds * 1000 / steps, 1e-6)
        self._bins[round(math.log10(milliseconds) * _BINS_PER_DECADE)] += steps

    def percentile_ms(self, percent: float) -> float | None:
        rank, seen = self._bins.total() * percent / 100, 0
        for index in sorted(self._bins):
            seen += self._bins[index]
            if seen >= rank:
                return round(math.pow(10, index / _BINS_PER_DECADE), 4)
        return None
