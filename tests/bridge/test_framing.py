import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge import Config, Limits, SetupError
from firmware_bridge.framing import MAX_FRAME, Deframer, frame
from firmware_bridge.protocol import MOVE_BODY, Command, Era, Kind
from firmware_bridge.virtual.board import Board, Inputs, Memory
from support import ROOT

messages = st.binary(min_size=1, max_size=56)


@given(st.lists(st.tuples(st.binary(max_size=100), messages), max_size=5), st.integers(1, 70))
def test_every_message_survives_noise_before_it_and_any_chunking(parts, chunk):
    stream = b"".join(noise + frame(message) for noise, message in parts)
    deframer = Deframer()
    heard = [m for at in range(0, len(stream), chunk) for m in deframer.feed(stream[at:][:chunk])]
    assert heard == [message for _, message in parts]


@given(messages)
def test_no_single_flipped_bit_gets_through(message):
    good = frame(message)
    for bit in range(8, 8 * len(good) - 8):
        assert Deframer().feed((int.from_bytes(good) ^ 1 << bit).to_bytes(len(good))) == []


def test_the_longest_command_fits_the_receive_ring():
    longest = Command(Kind.WRITE_CONFIG, 1, Era(1, 1), 1, Config().pack())
    assert len(frame(longest.pack())) <= MAX_FRAME == 63


def test_examples_in_the_protocol_document_are_what_goes_over_the_wire():
    text = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
    examples = dict(re.findall(r"^(\w+) +(00 [0-9A-F \n]+? 00)$", text, re.MULTILINE))
    status, arm, move, stop = (
        bytes.fromhex(examples[k]) for k in ("STATUS", "ARM", "MOVE", "STOP")
    )
    board = Board(Memory(), Inputs())
    assert board.advance(50) == status
    assert arm == frame(Command(Kind.ARM, 1, Era(1, 0), 50).pack())
    closed = MOVE_BODY.pack(*[1000] * 5, 0xFFFF, 0)
    assert move == frame(Command(Kind.MOVE, 2, Era(1, 0), 50, closed).pack())
    board.receive(arm + move)
    board.advance(100)
    assert board.status().positions[0] > 0
    board.receive(stop)
    assert not any(board.status().pulses_us)


@pytest.mark.parametrize(
    "values", [(499, 2000), (1000, 2501), (1500, 1500), (1000, 2000, 0), (1000.5, 2000)]
)
def test_impossible_limits_are_refused_before_they_are_sent(values):
    with pytest.raises(SetupError):
        Limits(*values)
