"""The link over a pseudo-terminal, against the firmware in simavr and the virtual hand."""

import contextlib
import os
import random

import pytest

from firmware import rig
from firmware.bench import Bench, wait_for
from firmware.client import OPEN_US, SIX_SERVOS, Client, last_widths, near
from firmware_bridge import BridgeError, Cause, Limits, Link, Port, SetupError, State
from firmware_bridge.virtual.endpoints import PseudoTerminal

FIST = [1.0] * 5


@pytest.fixture(params=["firmware", "virtual"])
def bench(request, tmp_path):
    with rig.BOARDS[request.param]() as board:
        Client(board).configure(SIX_SERVOS)
        with Bench(board, tmp_path / "port") as bench:
            yield bench


@pytest.fixture
def link(bench):
    with Link(bench.port) as link:
        yield link


def poll_for(link, bench, ms):
    end_ms = bench.board.now_ms + ms
    wait_for(lambda: (link.poll(), bench.board.now_ms >= end_ms)[1])


def lost(_):
    return b""


def test_five_positions_leave_the_wrist_alone(link):
    link.arm()
    link.move([0, 0, 0, 0, 0, 0.25])
    link.move([0.2, 0.1, -3, 7, 0])
    assert link.wait_until_still().positions == (200, 100, 0, 1000, 0, 250)


def test_every_move_of_a_burst_is_acknowledged(link):
    link.arm()
    for step in range(1, 101):
        assert link.move([step / 500] * 5)
    assert link.wait_until_still().positions[0] == 200
    assert link.moves_sent == link.moves_acknowledged == 100


def test_retries_carry_moves_over_a_bad_wire(link, bench):
    chance, sent = random.Random(2), []

    def lose_a_byte_of_every_third(data):
        sent.append(data)
        return data[:5] + data[6:] if len(sent) % 3 == 0 else data

    link.arm()
    bench.to_board = lose_a_byte_of_every_third
    bench.to_host = lambda data: data if chance.random() < 0.9 else data[1:]
    for step in range(1, 21):
        link.move([step / 100] * 5)
    assert link.wait_until_still().positions[0] == 200
    assert link.moves_acknowledged == 20


def test_move_while_unarmed_is_never_sent(link, bench):
    assert not link.move(FIST)
    link.arm()
    poll_for(link, bench, 300)
    assert near(last_widths(bench.board.pulses), OPEN_US)
    assert link.moves_sent == 0


def test_without_polling_the_hand_disarms_and_stays_so(link, bench):
    link.arm()
    bench.let_pass(400)
    assert not link.move(FIST)
    poll_for(link, bench, 300)
    assert (link.armed, link.status.cause) == (False, Cause.HOST_LOST)
    assert near(last_widths(bench.board.pulses), OPEN_US)


@pytest.mark.parametrize("direction", ["to_board", "to_host"])
def test_one_dead_wire_disarms_and_old_moves_are_not_replayed(link, bench, direction):
    link.arm()
    healthy = getattr(bench, direction)
    setattr(bench, direction, lost)
    link.move([0] * 5)
    bench.let_pass(20)
    link.move([0] * 5)
    link.move(FIST)
    poll_for(link, bench, 700)
    setattr(bench, direction, healthy)
    wait_for(lambda: link.poll() and link.status.cause is Cause.HOST_LOST)
    assert not link.armed
    link.arm()
    poll_for(link, bench, 300)
    assert near(last_widths(bench.board.pulses), OPEN_US)


def test_reset_is_noticed(link, bench):
    link.arm()
    bench.reset()
    wait_for(lambda: link.poll() and not link.armed)
    assert "reset" in link.cause
    link.arm()
    link.move([0.1] * 5)
    assert link.wait_until_still().positions[0] == 100


def test_unplugged_hand_raises_nothing_and_comes_back_unarmed(link, bench):
    link.arm()
    bench.unplug()
    wait_for(lambda: link.poll() is None)
    assert (link.move(FIST), link.disarm(), link.stop()) == (False, False, False)
    assert "check the cable" in link.cause
    bench.plug()
    wait_for(link.poll)
    assert not link.armed
    link.arm()
    assert link.armed


def test_stop_reaches_a_hand_that_cannot_be_heard(link, bench):
    link.arm()
    bench.to_host = lost
    wait_for(lambda: link.poll() is None)
    assert not link.stop()
    bench.to_host = lambda data: data
    assert wait_for(link.poll).state is State.STOPPED


def test_stop_overtakes_waiting_moves_and_outlasts_a_reset(bench):
    with Link(bench.port) as link:
        link.arm()
        for _ in range(500):
            link.move(FIST)
        assert link.stop()
        assert link.moves_acknowledged < 500
    bench.reset()
    with Link(bench.port) as link:
        with pytest.raises(BridgeError, match=r"stop command.*bcictl hand clear"):
            link.arm()
        link.clear()
        assert link.status.state is State.UNARMED
        link.arm()


def test_calibrating_a_finger(link, bench):
    assert [link.jog(2), link.jog(2, -30), link.jog(2, 100)] == [1200, 1170, 1270]
    assert not link.move(FIST)
    config = link.read_config().with_finger(2, Limits(1270, 1170, 400))
    link.write_config(config)
    bench.reset()
    wait_for(lambda: link.poll().cause is Cause.POWER_ON)
    assert link.read_config() == config


def test_jog_that_was_left_unpolled_does_not_resume_by_itself(link, bench):
    link.jog(0)
    bench.let_pass(400)
    with pytest.raises(BridgeError, match="heard nothing"):
        link.jog(0, 50)
    assert link.jog(0) == 1000


@pytest.mark.parametrize("pose", [[0.5] * 4, [0.5] * 7, [float("nan")] * 5, [float("inf")] * 5])
def test_impossible_pose_is_refused(pose):
    with pytest.raises(SetupError, match="five or six numbers"):
        Link("unopened").move(pose)


def test_port_that_has_stopped_reading_never_blocks():
    with contextlib.closing(PseudoTerminal()) as deaf:
        port = Port(deaf.port, 115_200)
        offered = 100 * 4096
        for _ in range(100):
            port.write(os.urandom(4096))
        taken = sum(map(len, iter(lambda: deaf.read(0), b"")))
        port.close()
    assert 0 < taken < offered
