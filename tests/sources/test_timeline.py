"""Lost or only late? On a made-up clock, so that hours take a moment."""

import numpy as np
import pytest

from bcictl import StreamInfo
from bcictl_plugins.acquisition.sources.live.inbox import Inbox
from bcictl_plugins.acquisition.sources.live.timeline import Block, Timeline, joined
from bcictl_plugins.acquisition.sources.lsl.stamps import StampCounter

RATE = 250


def numbered(numbers, lost):
    return Block(np.array([numbers], float), np.array(lost))


def misplaced(numbers, arrivals, wrap=256):
    """How far each sample ends up from its true place."""
    timeline = Timeline(RATE, wrap)
    block = numbered(numbers, (np.diff(numbers, prepend=-1) - 1) % wrap)
    starts = np.flatnonzero(np.diff(arrivals, prepend=-1)).tolist()
    parts = zip(starts, [*starts[1:], None], strict=True)
    out = joined(*(timeline.add(block[a:b], arrivals[a]) for a, b in parts))
    assert len(out) == len(numbers)
    return np.cumsum(out.lost + 1) - 1 - out.samples[0]


def in_bursts(numbers, burst_s, clock=1.0):
    return (numbers / RATE / clock // burst_s + 1) * burst_s


@pytest.mark.parametrize("burst_s", [0.004, 0.016, 0.5])
@pytest.mark.parametrize("lost", [1, 255, 256, 257, 512, 700])
def test_every_loss_is_counted_and_placed(lost, burst_s):
    numbers = np.delete(np.arange(3000), slice(1030, 1030 + lost))
    assert not misplaced(numbers, in_bursts(numbers, burst_s)).any()


@pytest.mark.parametrize("clock", [0.98, 1.02])
def test_hours_of_drift_are_no_loss_and_hide_none(clock):
    numbers = np.delete(np.arange(2 * 3600 * RATE), slice(-2000, -2000 + 256))
    assert not misplaced(numbers, in_bursts(numbers, 0.5, clock)).any()


@pytest.mark.parametrize("drain_hz", [350, 1e6])
@pytest.mark.parametrize("stall_s", [1.024, 2.5])
def test_a_stall_that_is_made_up_is_no_loss(stall_s, drain_hz):
    numbers = np.arange(5000)
    backlog = np.where(numbers >= 500, 2 + stall_s + (numbers - 500) / drain_hz, 0)
    assert not misplaced(numbers, np.maximum(numbers / RATE, backlog)).any()


def test_a_buffer_that_overflowed_in_a_freeze_has_its_gap_after_the_old_samples():
    numbers = np.delete(np.arange(3000), slice(624, 1500))
    arrivals = in_bursts(numbers, 0.02)
    arrivals[(numbers >= 500) & (arrivals < 6.02)] = 6.02
    assert not misplaced(numbers, arrivals).any()


def test_with_no_counter_a_long_gap_is_still_found():
    numbers = np.delete(np.arange(2000), slice(1000, 1100))
    assert np.abs(misplaced(numbers, in_bursts(numbers, 0.02), wrap=1)).max() <= 5


def test_exact_stamps_show_one_lost_sample_and_jittery_ones_show_none():
    stamps = 1e5 + np.delete(np.arange(1000), [400, 700, 701]) / RATE * 1.0001
    jitter = np.repeat(np.random.default_rng(0).exponential(0.01, 100), 10)[: len(stamps)]
    for times, expected in ((stamps, 3), (stamps + jitter, 0)):
        counter = StampCounter(RATE)
        assert (
            sum(counter.lost_before(part).sum() for part in np.array_split(times, 90)) == expected
        )


def test_each_gap_starts_a_chunk_unless_that_would_hide_a_backlog():
    inbox = Inbox(StreamInfo(("C3",), RATE))
    inbox.put(numbered([0, 1, 5, 6], [0, 0, 3, 0]), [])
    chunks = [inbox.take(0) for _ in range(3)]
    assert [(c.lost, c.samples[0].tolist()) for c in chunks] == [(0, [0, 1]), (3, [5, 6]), (0, [])]
    inbox.put(numbered([9, 509], [2, 499]), [])
    backlog = inbox.take(0)
    assert backlog.lost == 2
    np.testing.assert_array_equal(backlog.samples[0], [9, *[np.nan] * 499, 509])


def test_what_waits_for_over_a_minute_counts_as_lost():
    inbox = Inbox(StreamInfo(("C3",), RATE))
    for second in range(100):
        inbox.put(numbered(second * RATE + np.arange(RATE), [0] * RATE), [])
    chunk = inbox.take(0)
    assert chunk.lost == chunk.samples[0, 0] == 40 * RATE
    assert chunk.samples.shape[1] == 60 * RATE
