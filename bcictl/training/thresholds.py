"""Set the controller's threshold from held-out probabilities."""

import math

import numpy as np

from bcictl.recording import Array
from bcictl.runtime.controller import Evidence, Timing, Trigger
from bcictl.training.dataset import Dataset
from bcictl.training.scoring import Score

_CANDIDATES = 80
_NEARLY_ALL = 0.9


class Rehearsal:
    """The live controller, played over probabilities that are already known."""

    def __init__(self, dataset: Dataset, probabilities: list[Array], timing: Timing) -> None:
        self._dataset, self._timing = dataset, timing
        self._evidence: list[list[list[float]]] = []
        for run, rows in zip(dataset.runs, probabilities, strict=True):
            evidence = Evidence(dataset.layout.classes, timing, dataset.step_s)
            self._movements = evidence.movements
            self._evidence.append([])
            for row, blocked in zip(
                rows[run.usable].tolist(), run.blocked[run.usable], strict=True
            ):
                if blocked:
                    evidence.reset()
                silent = [-math.inf] * len(self._movements)
                self._evidence[-1].append(silent if blocked else evidence.add(row))

    @property
    def highest_evidence(self) -> float:
        return max(max(row) for rows in self._evidence for row in rows)

    def score(self, threshold: float) -> Score:
        score, step_s = Score(len(self._movements)), self._dataset.step_s
        for run, rows in zip(self._dataset.runs, self._evidence, strict=True):
            trigger = Trigger([threshold] * len(self._movements), self._timing, step_s)
            times = run.times[run.usable]
            commands = [
                (float(times[step]), self._movements[fired])
                for step, fired in enumerate(map(trigger.add, rows))
                if fired is not None
            ]
            score.add(commands, run.schedule.trials, times, step_s)
        return score


def choose_threshold(rehearsal: Rehearsal, false_per_min: float) -> float:
    """The lowest threshold from which on the false movements stay within the budget."""
    # Never below 0, where rest would be the likelier class.
    candidates = np.linspace(0, max(rehearsal.highest_evidence, 0) + 0.01, _CANDIDATES)
    scores = [rehearsal.score(threshold) for threshold in candidates]
    too_low = [index for index, score in enumerate(scores) if score.false_per_min > false_per_min]
    lowest = highest = max(too_low, default=-1) + 1
    # With a clear signal, caution is free: go halfway to where movements start to be missed.
    if scores[lowest].hit_rate >= _NEARLY_ALL:
        while scores[highest + 1].hit_rate >= _NEARLY_ALL:
            highest += 1
    return float(candidates[(lowest + highest) // 2])
