"""The live loop: source → decoder → hand."""

import contextlib
import logging
import math
import time
from typing import Any

from bcictl.contracts.hand import Gesture, Hand, HandStatus
from bcictl.contracts.source import Chunk, Source, StreamInfo
from bcictl.devices import blame
from bcictl.runtime.actions import Actions
from bcictl.runtime.decoder import Decoder, Step
from bcictl.runtime.model import Model
from bcictl.runtime.signals import ENDING, on_signals
from bcictl.runtime.stats import StepTimes

log = logging.getLogger(__name__)

_HEARTBEAT_S = 0.025
_LAST_MOVE_S = 3.0
_STILL_S = 0.15


class Watcher:
    """Is told what the loop does. It runs inside the loop, so it must be quick."""

    def started(self, stream: StreamInfo) -> None:
        """The source is open and the hand is armed."""

    def chunk(self, chunk: Chunk) -> None:
        """Samples came."""

    def step(self, step: Step, gesture: Gesture | None) -> None:
        """The decoder made a step, and `gesture` went to the hand."""

    def hand(self, status: HandStatus) -> None:
        """The hand was polled."""


class ControlLoop:
    """Runs once. However it ends, the hand is disarmed before anything else is done."""

    def __init__(
        self, model: Model, source: Source, hand: Hand, actions: Actions, watcher: Watcher
    ) -> None:
        self._model, self._source, self._hand = model, source, hand
        self._actions, self._watcher = actions, watcher
        self._status = HandStatus("disconnected")
        self._commands = dict.fromkeys(actions.gestures, 0)
        self._times = StepTimes()
        self._steps = 0
        self._interruptible = True

    def run(self, speed: float = 1.0, seconds: float = math.inf) -> dict[str, Any]:
        """Run until the stream ends, `seconds` of it have passed, or a signal comes."""
        ended = "finished"
        with on_signals(ENDING, self._interrupt), contextlib.ExitStack() as devices:
            try:
                try:
                    decoder, stream = self._start(devices)
                    self._follow(decoder, stream, speed, seconds)
                    self._finish_movement()
                finally:
                    self._interruptible = False
            except KeyboardInterrupt:
                ended = "interrupted"
        return self._summary(ended)

    def _interrupt(self) -> None:
        # Raised, not flagged, so that it also ends a plugin that hangs. Only once, so that an
        # impatient second Ctrl-C cannot cut the hand's stop short.
        if self._interruptible:
            self._interruptible = False
            raise KeyboardInterrupt

    def _start(self, devices: contextlib.ExitStack) -> tuple[Decoder, StreamInfo]:
        devices.callback(blame("source")(self._source.close))
        with blame("source"):
            stream = self._source.open(StreamInfo(self._model.channels, self._model.rate_hz))
        decoder = Decoder(self._model, stream.channels, stream.rate_hz, name="The source")
        devices.callback(blame("hand")(self._hand.close))
        with blame("hand"):
            self._hand.connect()
            devices.callback(self._disarm)
            for guarantee in self._hand.lacks:
                log.warning("%s", guarantee)
            self._hand.arm()
        self._poll()
        self._watcher.started(stream)
        return decoder, stream

    def _disarm(self) -> None:
        with blame("hand"):
            self._hand.disarm()
            self._status = self._hand.poll()

    def _follow(self, decoder: Decoder, stream: StreamInfo, speed: float, seconds: float) -> None:
        started, samples, last_sample = time.monotonic(), 0, seconds * stream.rate_hz
        while samples < last_sample:
            with blame("source"):
                chunk = self._source.read()
            if chunk is None:
                return
            samples += chunk.lost
            signal = chunk.samples
            if samples + signal.shape[1] > last_sample:
                signal = signal[:, : max(0, math.ceil(last_sample - samples))]
            samples += signal.shape[1]
            if not self._source.live:
                self._wait_until(started + samples / stream.rate_hz / speed)
            self._watcher.chunk(chunk)
            before = time.perf_counter()
            steps = decoder.step(signal, chunk.lost)
            if steps:
                self._times.add(time.perf_counter() - before, len(steps))
            self._poll()
            for step in steps:
                self._act(step)

    def _wait_until(self, due: float) -> None:
        while (remaining := due - time.monotonic()) > 0:
            time.sleep(min(remaining, _HEARTBEAT_S))
            self._poll()

    def _poll(self) -> None:
        with blame("hand"):
            self._status = self._hand.poll()
        self._watcher.hand(self._status)

    def _act(self, step: Step) -> None:
        self._steps += 1
        gesture = None
        if step.command:
            self._commands[step.command] += 1
            if self._status.state == "armed":
                gesture = self._actions.next_gesture(step.command)
        if gesture:
            with blame("hand"):
                self._hand.move(gesture)
        self._watcher.step(step, gesture)

    def _finish_movement(self) -> None:
        """At the natural end of a stream, let the last gesture arrive before disarming."""
        self._poll()
        moved = deadline = time.monotonic()
        deadline += _LAST_MOVE_S
        while self._status.sent and self._status.state == "armed" and time.monotonic() < deadline:
            before = self._status
            self._wait_until(time.monotonic() + _HEARTBEAT_S)
            if self._status != before or before.acknowledged < before.sent:
                moved = time.monotonic()
            elif time.monotonic() - moved > _STILL_S:
                return

    def _summary(self, ended: str) -> dict[str, Any]:
        return {
            "ended": ended,
            "steps": self._steps,
            "commands": self._commands,
            "step_ms": {"p50": self._times.percentile_ms(50), "p99": self._times.percentile_ms(99)},
            "hand": {
                "sent": self._status.sent,
                "acknowledged": self._status.acknowledged,
                "state": self._status.state,
                "positions": list(self._status.positions),
            },
        }
