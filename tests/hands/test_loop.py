"""The loop's own guards, with a scripted decoder and a hand that has no guard at all."""

import time

import numpy as np
import pytest

import bcictl
from bcictl import Chunk, Hand, HandStatus, Source, Step
from bcictl.runtime import loop, pace
from bcictl.runtime.actions import Actions
from bcictl.runtime.requests import Request, Requests
from bcictl.runtime.supervisor import Supervisor
from bcictl.settings import Settings


class Obedient(Hand):
    def __init__(self):
        self.state, self.calls, self.poses = "unarmed", [], []

    def connect(self):
        pass

    close = connect

    def arm(self):
        if self.state == "stopped":
            raise bcictl.BcictlError("It is stopped.")
        self.state = "armed"

    def move(self, gesture):
        self.calls.append(gesture.name)
        self.poses.append(round(gesture.positions[0], 6))

    def hold(self):
        self.calls.append("hold")

    def poll(self):
        return HandStatus(self.state)

    def disarm(self):
        self.state = "unarmed"

    clear = disarm

    def stop(self):
        if self.state != "disconnected":
            self.state = "stopped"


class Scripted(Source):
    """Each item of the script is one read: (seconds waited, what each step in it holds).

    R and L fire right and left, r and l sustain them, b is blocked, and a dot is rest.
    """

    def __init__(self, script, clock):
        self._script, self._clock = iter(script), clock
        self._letters, self._steps = "", 0

    def open(self, wanted):
        self._hop = round(wanted.rate_hz / 10)
        return wanted

    def read(self):
        for item in self._script:
            if callable(item):
                item()
                continue
            waited_s, self._letters = item
            self._clock.now += waited_s
            return Chunk(np.zeros((1, self._hop * len(self._letters))))
        return None

    def step(self, *_, **__):
        steps = []
        for letter in self._letters:
            self._steps += 1
            held = {"r": "right", "l": "left", "b": "right"}.get(letter.lower())
            command, blocked = held if letter.isupper() else None, "bad" * (letter == "b")
            steps.append(Step(self._steps / 10, {}, {}, command, held, blocked))
        return steps


class Clock:
    now = 1000.0


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module, name in ((pace, "now"), (time, "monotonic")):
        monkeypatch.setattr(module, name, lambda: clock.now)
    return clock


@pytest.fixture
def hand():
    return Obedient()


@pytest.fixture
def requests():
    return Requests()


@pytest.fixture
def ask(requests, clock):
    return lambda action: lambda: requests.submit(Request(action, made_at=clock.now))


@pytest.fixture
def play(model_path, clock, hand, requests, monkeypatch):
    def play(*script, **control):
        model, source = bcictl.load(model_path), Scripted(script, clock)
        monkeypatch.setattr(loop, "Decoder", lambda *_, **__: source)
        actions = Actions(model.movements, Settings(control=control))
        loop.ControlLoop(model, source, hand, actions, loop.Watcher(), requests).run()
        return hand.calls

    return play


def live(letters):
    return [(0.1, letter) for letter in letters]


def test_after_a_freeze_nothing_moves_until_a_person_arms(play, ask):
    script = [*live("L"), (5.0, "R"), *live("." * 20 + "R."), ask("arm"), *live(".L")]
    assert play(*script) == ["open", "open"]


def test_a_backlog_moves_nothing_even_if_the_hand_is_armed_during_it(play, ask):
    backlog = [(0.02, "R")] * 50
    script = [(10.0, "R"), *backlog, ask("arm"), *backlog, *live("." * 15 + "L")]
    assert play(*script) == ["open"]


def test_an_arming_sent_to_a_frozen_loop_is_dropped(play, ask, clock):
    def freeze():
        clock.now += 5

    assert play(*live("L"), freeze, ask("arm"), *live("." * 20 + "R")) == ["open"]


def test_old_commands_in_a_burst_from_the_source_move_nothing(play):
    assert play((0.1, "R" + "." * 30 + "L.")) == ["open"]


def test_a_hand_that_arms_itself_after_a_lost_link_gets_no_move(play, hand, ask):
    def become(state):
        return lambda: setattr(hand, "state", state)

    script = [become("disconnected"), *live("R"), become("armed"), *live("R"), ask("arm")]
    assert play(*script, *live("L")) == ["open"]


def test_a_stop_goes_first_and_voids_what_was_asked_before(play, ask, clock):
    def later():
        clock.now += 0.01

    assert play(ask("clear"), ask("arm"), later, ask("stop"), *live("...R")) == []


def test_a_stop_is_given_again_to_a_hand_that_was_away(hand, requests):
    gate = Supervisor(hand, requests, live=True)
    hand.state = "disconnected"
    requests.submit(Request("stop"))
    gate.poll()
    hand.state = "unarmed"
    gate.poll()
    assert gate.status.state == hand.state == "stopped"


def test_proportional_mode_moves_while_the_imagery_lasts(play, hand):
    calls = play(*live("Rrr..Rrrr.Ll"), mode="proportional", travel_s=0.5)
    assert hand.poses == [0.2, 0.4, 0.6, 0.8, 1.0, 0.8, 0.6]
    assert calls == [*["close"] * 3, "hold", *["close"] * 2, "hold", *["open"] * 2, "hold"]


@pytest.mark.parametrize("trouble", [live("b"), [(0.05, "")] * 8], ids=["blocked", "silent"])
def test_proportional_mode_holds_when_the_signal_fails(play, trouble):
    assert play(*live("Rr"), *trouble, *live("rr"), mode="proportional") == [
        "close",
        "close",
        "hold",
    ]


def test_imagery_that_began_before_arming_moves_nothing(play, ask):
    script = [*live("R"), ask("stop"), *live("r"), ask("clear"), *live("r"), ask("arm")]
    assert play(*script, *live("rrr"), mode="proportional") == ["close"]
