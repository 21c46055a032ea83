"""Read a live source as the host does."""

import contextlib
import time

import numpy as np

from sources.sitting import source

PATIENCE_S = 40


def noise(channels, samples=2500, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (channels, samples))


class Listener:
    def __init__(self, live):
        self.source, self.stream, self.chunks = live, live.open(None), []

    def until(self, done):
        """Read until `done(chunk)`, and give that chunk."""
        give_up_at = time.monotonic() + PATIENCE_S
        while time.monotonic() < give_up_at:
            chunk = self.source.read()
            if chunk is not None:
                self.chunks.append(chunk)
            if done(chunk):
                return chunk
        raise AssertionError(f"It never happened. The last fault: {self.chunks[-1].fault!r}")

    def first(self, count):
        """The stream's first samples, with NaN for those that were lost."""
        self.until(lambda _: self.count >= count)
        return self.signal[:, :count]

    @property
    def count(self):
        return sum(chunk.lost + chunk.samples.shape[1] for chunk in self.chunks)

    @property
    def signal(self):
        return np.hstack(
            [np.pad(c.samples, ((0, 0), (c.lost, 0)), constant_values=np.nan) for c in self.chunks]
        )

    @property
    def events(self):
        rate_hz = self.stream.rate_hz
        return [(round(e.onset_s * rate_hz), e.label) for c in self.chunks for e in c.events]


@contextlib.contextmanager
def listening(name, argument=None, **options):
    with contextlib.closing(source(name, argument, **options)) as live:
        yield Listener(live)


def without(signal, numbers):
    signal = signal.copy()
    signal[:, list(numbers)] = np.nan
    return signal
