"""Damaged byte streams, with no port and no clock."""

import numpy as np
import pytest

from bcictl_plugins.acquisition.sources.cyton.packets import Framer, Sampler
from sources.cyton_emulator import packet

# The last two put a start or a stop byte at the head of every value.
OFFSETS = {"none": 0, "large": 900_000, "A0": -0x5F8000, "C0": -0x3F8000}


def packets(rng, offset, count=3000):
    counts = offset + rng.normal(0, 1000, (count, 8))
    return [packet(number, row) for number, row in enumerate(counts)]


def garbage(rng):
    """Rich in the bytes that frame a packet."""
    size = rng.integers(1, 100)
    framing = rng.choice([0xA0, 0xC0], size)
    return bytes(np.where(rng.random(size) < 0.3, framing, rng.integers(0, 256, size)).tolist())


def framed(data, rng):
    framer, cuts = Framer(), np.cumsum(rng.integers(1, 200, len(data) // 50)).tolist()
    pieces = (data[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True))
    return [found for piece in pieces for found in framer.feed(piece)]


@pytest.mark.parametrize("offset", OFFSETS.values(), ids=OFFSETS)
def test_garbage_between_packets_costs_nothing(offset):
    rng = np.random.default_rng(0)
    sent = packets(rng, offset)
    noisy = [garbage(rng) * (at % 7 == 6 and at > 10) + each for at, each in enumerate(sent)]
    found = framed(b"".join(noisy), rng)
    assert found == sent


@pytest.mark.parametrize("offset", OFFSETS.values(), ids=OFFSETS)
@pytest.mark.parametrize("damage", ["cut short", "head lost", "garbage inside", "tail replaced"])
def test_no_wrong_value_comes_of_a_damaged_packet(offset, damage):
    rng = np.random.default_rng(1)
    sent = packets(rng, offset)
    wire = list(sent)
    for at in range(20, len(sent) - 10, 10):
        cut = rng.integers(1, 33)
        head, tail = sent[at][:cut], sent[at][cut:]
        wire[at] = {
            "cut short": head,
            "head lost": tail,
            "garbage inside": head + garbage(rng) + tail,
            "tail replaced": head + garbage(rng),
        }[damage]
        # Wrong bytes in a frame of the right length would take a checksum to notice.
        if len(wire[at]) == 33:
            wire[at] = head
    found = {each[:26] for each in framed(b"".join(wire), rng)}
    assert found <= {each[:26] for each in sent}
    assert found >= {each[:26] for at, each in enumerate(sent) if at % 10}


def test_it_locks_on_from_any_byte_of_a_stream_full_of_false_starts():
    sent = [packet(number, [-0x5F5F40] * 8) for number in range(9)]  # A0 A0 C0 in every value.
    for start in range(1, 33):
        assert Framer().feed(b"".join(sent)[start:]) == sent[1:]


def test_a_wild_signal_and_every_stop_byte_pass():
    rng = np.random.default_rng(2)
    counts = rng.integers(-(2**23), 2**23, (160, 8))
    counts[5] = [-(2**23), 2**23 - 1, -1, 0, 1, 0, 0, 0]
    data = b"".join(packet(at, row, 0xC0 + at // 10) for at, row in enumerate(counts))
    block = Sampler(daisy=False).feed(Framer().feed(data))
    np.testing.assert_array_equal(block.samples, counts[:-1].T)


def test_a_daisy_sample_needs_both_of_its_packets():
    sent = [
        packet(number, [number] * 8) for number in range(300) if number not in (10, 21, 255, 256)
    ]
    block = Sampler(daisy=True).feed(sent)
    kept = [number for number in range(1, 150) if number not in (5, 10, 127, 128)]
    np.testing.assert_array_equal(np.cumsum(block.lost + 1), kept)
    np.testing.assert_array_equal(block.samples[0], 2 * np.array(kept) + 1)
    np.testing.assert_array_equal(block.samples[8], 2 * np.array(kept))
