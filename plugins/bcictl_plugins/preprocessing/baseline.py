"""IPMS, the immediately previous mental state of Ajali Hernández (2024), without cues."""

from dataclasses import dataclass

import numpy as np

from bcictl import Array, Graph, InputError, Layout, StreamStage, Tensor

_LONGEST_S = 60


@dataclass
class TrailingBaseline(StreamStage):
    """Subtract from each hop the mean of `length_s` of signal that ended `delay_s` before it."""

    length_s: float = 4.0
    delay_s: float = 2.0

    def prepare(self, layout: Layout) -> Layout:
        if not (0 < self.length_s <= _LONGEST_S and 0 <= self.delay_s <= _LONGEST_S):
            raise InputError(
                f"'length_s' must be above 0 and 'delay_s' 0 or more, both up to {_LONGEST_S}."
            )
        step_s = layout.hop / layout.rate_hz
        self._hop = layout.hop
        self._length = max(1, round(self.length_s / step_s))
        self._delay = round(self.delay_s / step_s)
        return layout

    def transform(self, X: Array) -> Array:
        # As in the graph, the time before the first sample counts as zeros.
        sums = np.cumsum(np.insert(X, 0, 0, axis=-1), axis=-1)
        ends = (np.arange(X.shape[-1]) // self._hop - self._delay) * self._hop
        samples = self._length * self._hop
        totals = sums[..., np.maximum(ends, 0)] - sums[..., np.maximum(ends - samples, 0)]
        corrected: Array = X - totals / samples
        return corrected

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        *batch, hop = x.shape
        kept = self._length + self._delay
        means = graph.state(*batch, kept)
        newest = x @ np.full((hop, 1), 1 / hop)
        graph.update(means, graph.op("Concat", means, newest, axis=-1).cut(1, kept + 1))
        return x - means.cut(0, self._length) @ np.full((self._length, 1), 1 / self._length)
