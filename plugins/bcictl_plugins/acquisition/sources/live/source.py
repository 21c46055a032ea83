"""A source whose device is listened to, and reconnected, in a thread."""

import dataclasses
import threading
import time
from abc import abstractmethod

import numpy as np

from bcictl import Array, BcictlError, Chunk, Event, Source, StreamInfo
from bcictl_plugins.acquisition.sources.live.inbox import Inbox
from bcictl_plugins.acquisition.sources.live.timeline import Block

_READ_S = 0.02
_POLL_S = 0.005
_SILENT_S = 1.0
_GIVE_UP_S = 3.0
_FROZEN_S = 0.5
_RETRY_S = 0.5
_CLOSE_S = 5.0
_CLOCK_SLACK_S = 10.0


class LiveSource(Source):
    """`read` only empties an inbox, so no device can keep the hand's heartbeat waiting."""

    _silence: str
    """The fault of a device that is connected and sends nothing."""
    _resumes = True
    """False if silence is the end of the stream."""

    def __init__(self) -> None:
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None
        self._crash: Exception | None = None
        self._fault = ""
        self._count = 0
        self._first: int | None = None
        """The number of this connection's first sample, once it has come."""

    @abstractmethod
    def _connect(self) -> StreamInfo:
        """Start the device, or raise a `BcictlError` that says why not. It may take seconds."""

    @abstractmethod
    def _receive(self) -> Block:
        """What has come, at once. Rows after the EEG hold trigger codes.

        Raises a `BcictlError` if the connection is gone.
        """

    @abstractmethod
    def _disconnect(self) -> None:
        """Release whatever `_connect` got, even if it failed."""

    def _markers(self) -> list[tuple[int, str]]:
        """New markers, by the number of their sample within this connection."""
        return []

    def open(self, wanted: StreamInfo | None) -> StreamInfo:
        self._stream = self._connect()
        self._inbox = Inbox(self._stream)
        self._heard_at = time.monotonic()
        self._thread = threading.Thread(target=self._run, name="source", daemon=True)
        self._thread.start()
        return self._stream

    def read(self) -> Chunk | None:
        ended = not (self._thread and self._thread.is_alive())
        chunk = self._inbox.take(_READ_S)
        if self._crash:
            raise self._crash
        if chunk.samples.size:
            return chunk
        if ended:
            return None
        silent = self._resumes and time.monotonic() - self._heard_at > _SILENT_S
        return dataclasses.replace(chunk, fault=self._fault or (self._silence if silent else ""))

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join(_CLOSE_S)
        else:
            self._disconnect()

    def _run(self) -> None:
        try:
            try:
                self._listen()
                while self._resumes and self._reconnect():
                    self._listen()
            finally:
                self._disconnect()
        except Exception as error:
            self._crash = error

    def _listen(self) -> None:
        """Until the connection is gone or silent, or the source is closed."""
        silent_s, asked_at = 0.0, time.monotonic()
        while silent_s < _GIVE_UP_S and not self._closing.wait(_POLL_S):
            before, asked_at = asked_at, time.monotonic()
            # Time for which this process was frozen is not the device's silence.
            silent_s += min(asked_at - before, _FROZEN_S)
            try:
                block = self._receive()
            except BcictlError as error:
                self._fault = str(error)
                return
            if len(block):
                self._deliver(block)
                silent_s = 0.0

    def _reconnect(self) -> bool:
        self._first = None
        while True:
            self._disconnect()
            if self._closing.wait(_RETRY_S):
                return False
            try:
                if self._connect() == self._stream:
                    return True
                self._fault = (
                    "The headset came back with other channels or another rate. "
                    "Set it as it was, or start again."
                )
            except BcictlError as error:
                self._fault = str(error)

    def _deliver(self, block: Block) -> None:
        now, rate_hz, eeg = time.monotonic(), self._stream.rate_hz, len(self._stream.channels)
        missed = round((now - self._heard_at) * rate_hz)
        # A sender's clock that is set forward must not read as hours of loss.
        lost = np.minimum(block.lost, missed + round(_CLOCK_SLACK_S * rate_hz))
        if self._first is None:
            gap = max(1, missed - block.span) if self._count else 0
            lost[0] += gap
            self._first, self._codes = self._count + gap, block.samples[eeg:, :1] * 0
        numbers = self._count + np.cumsum(lost + 1) - 1
        marks = [(self._first + number, label) for number, label in self._markers()]
        marks += self._triggers(block.samples[eeg:], numbers)
        events = [Event(at / rate_hz, 0.0, label) for at, label in sorted(marks) if at >= 0]
        self._count, self._heard_at, self._fault = int(numbers[-1]) + 1, now, ""
        self._inbox.put(Block(block.samples[:eeg], lost), events)

    def _triggers(self, rows: Array, numbers: Array) -> list[tuple[int, str]]:
        """A marker wherever a row changes to a code other than 0."""
        codes = np.nan_to_num(np.hstack((self._codes, rows)))
        self._codes = codes[:, -1:]
        onsets = np.argwhere((np.diff(codes) != 0) & (codes[:, 1:] != 0))
        return [(int(numbers[at]), f"{rows[row, at]:.10g}") for row, at in onsets]
