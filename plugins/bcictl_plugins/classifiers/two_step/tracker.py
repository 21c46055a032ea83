"""Follow the drift of the discriminants' scores, without labels."""

from dataclasses import dataclass

import numpy as np

from bcictl import Array, Graph, Tensor

# In standard deviations: one artefact moves the baseline no more than an odd step would.
_LARGEST_SURPRISE = 3.0
# Toward the calibration's baseline, so that part of a long effort always remains.
_PULL = 0.15
_HEAD_START_STEPS = 10


@dataclass(frozen=True, eq=False)
class Tracker:
    """Learns the baseline from what the likely class does not explain.

    A plain running mean would take a long rest, or a long effort, for the new normal.
    """

    class_scores: Array
    """Classes × scores: what each class is expected to show."""
    class_shares: Array
    first_step: int
    memory_steps: float

    def centre(self, scores: Array) -> Array:
        """The scores less their baseline; zero until the first window is full."""
        centred, baseline = np.zeros_like(scores), np.zeros(scores.shape[1])
        gains, biases = self._gains(), self._biases()
        for step in range(self.first_step, len(scores)):
            now = centred[step] = scores[step] - baseline
            logits = self.class_scores @ now + biases
            odds = np.exp(logits - logits.max())
            surprise = now - odds @ self.class_scores / odds.sum()
            surprise = np.minimum(np.maximum(surprise, -_LARGEST_SURPRISE), _LARGEST_SURPRISE)
            baseline += gains[min(step, len(gains) - 1)] * (surprise - _PULL * baseline)
        return centred

    def export(self, graph: Graph, scores: Tensor) -> Tensor:
        gains = self._gains()
        step, baseline = graph.state(1), graph.state(*scores.shape)
        graph.update(step, graph.op("Min", step + 1.0, len(gains) - 1.0))
        index = step.cast("int64")
        now = (scores - baseline) * graph.op("Gather", np.sign(gains), index)
        likely = graph.op("Softmax", now @ self.class_scores.T + self._biases())
        surprise = now - likely @ self.class_scores
        surprise = graph.op("Clip", surprise, -_LARGEST_SURPRISE, _LARGEST_SURPRISE)
        change = graph.op("Gather", gains, index) * (surprise - baseline * _PULL)
        graph.update(baseline, baseline + change)
        return now

    def _gains(self) -> Array:
        """Quick at first, when a new sitting's baseline is least known."""
        remembered = np.arange(_HEAD_START_STEPS, max(self.memory_steps, _HEAD_START_STEPS) + 1)
        return np.concatenate([np.zeros(self.first_step), 1 / remembered])

    def _biases(self) -> Array:
        return np.asarray(np.log(self.class_shares) - (self.class_scores**2).sum(axis=1) / 2)
