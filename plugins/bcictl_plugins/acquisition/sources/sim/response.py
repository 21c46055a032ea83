"""How a person follows a cue: late, and gradually."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bcictl import Array


@dataclass(frozen=True, eq=False)
class _Approach:
    """An exponential approach from `origin` to `target`, which begins at the sample `start`."""

    start: int
    origin: Array
    target: Array


class Response:
    """Levels that start at 0. Each is a closed form of the sample number, so chunks leave no mark.

    A level rises with the time constant `rise_s`, and falls with `fall_s`.
    """

    def __init__(
        self, levels: int, rate_hz: float, *, delay_s: float, rise_s: float, fall_s: float
    ) -> None:
        self._delay = round(delay_s * rate_hz)
        self._rise, self._fall = rise_s * rate_hz, fall_s * rate_hz
        self._approaches = [_Approach(-1, np.zeros((levels, 1)), np.zeros((levels, 1)))]

    def aim(self, sample: int, target: Sequence[float]) -> None:
        """Follow a cue given at `sample`, and forget those planned for then or later."""
        start = sample + self._delay
        self._approaches = [earlier for earlier in self._approaches if earlier.start < start]
        origin = self._follow(self._approaches[-1], np.array([start]))
        self._approaches.append(_Approach(start, origin, np.array(target, float)[:, None]))

    def advance(self, start: int, stop: int) -> Array:
        """Levels × samples. What came before `start` is forgotten."""
        while len(self._approaches) > 1 and self._approaches[1].start <= start:
            del self._approaches[0]
        samples = np.arange(start, stop)
        levels = self._follow(self._approaches[0], samples)
        for approach in self._approaches[1:]:
            if approach.start < stop:
                first = approach.start - start
                levels[:, first:] = self._follow(approach, samples[first:])
        return levels

    def _follow(self, approach: _Approach, samples: Array) -> Array:
        gap = approach.origin - approach.target
        pace = np.where(gap < 0, self._rise, self._fall)
        return np.asarray(approach.target + gap * np.exp((approach.start - samples) / pace))
