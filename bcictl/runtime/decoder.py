"""Samples in, probabilities and commands out. `run` and `predict` both go through here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bcictl.channels import find_channels
from bcictl.errors import InputError
from bcictl.recording import Array
from bcictl.runtime.controller import Evidence, Timing, Trigger
from bcictl.runtime.model import Model

WARMING_UP = "warming up"


@dataclass(frozen=True)
class Step:
    """What the decoder made of one hop."""

    time_s: float
    """The end of the newest sample used, from the start of the stream."""
    probabilities: dict[str, float]
    evidence: dict[str, float]
    """For each movement, what the controller compares with its threshold."""
    command: str | None
    """The movement, at the one step where the controller fires."""
    sustained: str | None
    """The movement last fired, for as long as the person keeps it up."""
    blocked: str
    """Why no command can fire now; empty when one can."""


def warmup_steps(window_steps: int, timing: Timing, step_s: float) -> int:
    return window_steps + round(timing.settle_s / step_s)


class Decoder:
    """Runs a model over one stream, whose channels and rate default to the model's."""

    def __init__(
        self,
        model: Model,
        channels: Sequence[str] | None = None,
        rate_hz: float | None = None,
        *,
        name: str = "The stream",
    ) -> None:
        channels = model.channels if channels is None else channels
        self._rows = np.array(find_channels(model.channels, channels, name))
        if rate_hz is not None and not math.isclose(rate_hz, model.rate_hz, rel_tol=1e-4):
            raise InputError(
                f"{name} is sampled at {rate_hz:g} Hz and the model at {model.rate_hz:g} Hz. "
                "Train on recordings of that rate, or set the headset to the model's."
            )
        self._model = model
        self._channel_count = len(channels)
        step_s = model.hop / model.rate_hz
        self._evidence = Evidence(model.classes, model._timing, step_s)
        self._trigger = Trigger(model._thresholds, model._timing, step_s)
        self._warmup = warmup_steps(model._window_steps, model._timing, step_s)
        self._waiting = np.empty((len(self._rows), 0), np.float32)
        self._samples_used = 0
        self._restart(WARMING_UP)

    def step(self, samples: Array, lost: int = 0) -> list[Step]:
        """Take any number of new samples, as channels × samples in microvolts.

        Gives one `Step` for each hop that they complete. `lost` counts samples that went
        missing just before these.
        """
        samples = np.asarray(samples)
        if samples.ndim != 2 or len(samples) != self._channel_count:
            raise InputError(
                f"The samples have the shape {samples.shape}. Give them as channels × samples, "
                f"with {self._channel_count} channels."
            )
        if lost:
            self._samples_used += self._waiting.shape[1] + lost
            self._waiting = self._waiting[:, :0]
            self._restart("samples were lost")
        signal = np.concatenate((self._waiting, samples[self._rows]), axis=1, dtype=np.float32)
        hop = self._model.hop
        used = signal.shape[1] // hop * hop
        self._waiting = signal[:, used:]
        return [
            self._decode(np.ascontiguousarray(signal[:, start : start + hop]))
            for start in range(0, used, hop)
        ]

    def _restart(self, reason: str) -> None:
        self._state = self._model._network.initial_state()
        self._evidence.reset()
        self._trigger.reset()
        self._blocked_steps, self._reason = self._warmup, reason

    def _decode(self, hop: Array) -> Step:
        self._samples_used += self._model.hop
        output, self._state = self._model._network.step(hop, self._state)
        probabilities = output.tolist()
        if not (np.isfinite(hop).all() and math.isfinite(sum(probabilities))):
            self._restart("the signal has missing values")
        fired, blocked = None, ""
        if self._blocked_steps:
            self._blocked_steps -= 1
            blocked = self._reason
        else:
            fired = self._trigger.add(self._evidence.add(probabilities))
        movements, held = self._evidence.movements, self._trigger.held
        return Step(
            time_s=self._samples_used / self._model.rate_hz,
            probabilities=dict(zip(self._model.classes, probabilities, strict=True)),
            evidence=dict(zip(movements, self._evidence.values, strict=True)),
            command=None if fired is None else movements[fired],
            sustained=None if held is None else movements[held],
            blocked=blocked,
        )
