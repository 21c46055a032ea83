"""Proportional mode: approach a gesture a little at each step."""

import itertools

from bcictl.contracts.hand import Gesture


class Glide:
    """The poses on the way to a gesture. Each keeps the gesture's name."""

    def __init__(self, stride: float) -> None:
        self.movement: str | None = None
        """The imagined movement that drives it now."""
        self._stride = stride
        self._goal = Gesture("", ())
        self._pose: tuple[float, ...] = ()

    def begin(self, movement: str, goal: Gesture, reported: tuple[float, ...]) -> Gesture:
        """Start from the reported pose; for a hand that reports none, from the last one sent."""
        known = itertools.chain(reported or self._pose, itertools.repeat(0.0))
        self._pose = tuple(itertools.islice(known, len(goal.positions)))
        self.movement, self._goal = movement, goal
        return self.advance() or goal

    def advance(self) -> Gesture | None:
        """The next pose, or None once there."""
        if self._pose == self._goal.positions:
            return None
        self._pose = tuple(
            min(max(goal, position - self._stride), position + self._stride)
            for position, goal in zip(self._pose, self._goal.positions, strict=True)
        )
        return Gesture(self._goal.name, self._pose)
