"""Step the graph behind the signal guard, and keep bad samples out of its state."""

from collections import deque

import numpy as np

from bcictl.recording import Array
from bcictl.runtime.guard import MISSING, Fault, Guard
from bcictl.runtime.model import Network

# A fault may begin a little before it shows.
_HOPS_TO_UNDO = 2


class GuardedNetwork:
    """After a fault, goes on from the state before it, as if it had been cut from the signal.

    Starting afresh would also forget what the model has learned of this sitting's drift.
    """

    def __init__(self, network: Network, guard: Guard) -> None:
        self._network, self._guard = network, guard
        self._state = network.initial_state()
        self._clean: deque[tuple[list[Array], Array]] = deque(maxlen=_HOPS_TO_UNDO + 1)
        self._shift: Array | None = None
        self._spoiled = False

    def step(self, hop: Array) -> tuple[list[float] | None, Fault | None]:
        """The probabilities, unless there can be none, and what is wrong with this hop."""
        fault = self._guard.check(hop)
        if fault is MISSING:
            self._spoiled = True
            return None, fault
        if self._spoiled and not fault:
            self._splice(hop)
        if self._shift is not None:
            hop = hop + self._shift
        output, self._state = self._network.step(hop, self._state)
        probabilities: list[float] = output.tolist()
        if not 0.99 < sum(probabilities) < 1.01:
            self._clean.clear()
            self._spoiled = True
            return None, fault or Fault("the model gave no probabilities")
        if fault:
            self._spoiled |= fault.lingers
        else:
            self._clean.append((self._state, hop))
        return probabilities, fault

    def _splice(self, hop: Array) -> None:
        self._spoiled = False
        if not self._clean:
            self._state, self._shift = self._network.initial_state(), None
            return
        self._state, last_hop = kept = self._clean[0]
        self._clean.clear()
        self._clean.append(kept)
        # An electrode often comes back on another offset, and the jump would ring the filters.
        self._shift = np.asarray(last_hop[:, -1:] - hop[:, :1], dtype=np.float32)
