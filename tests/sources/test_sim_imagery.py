"""How the simulated person answers to their script and to cues."""

import numpy as np
import pytest

from sources.decoding import score
from sources.sitting import BETA, MU, band_passed, power, record

STRIP = ["C3", "Cz", "C4"]


@pytest.mark.parametrize("band", [MU, BETA])
@pytest.mark.parametrize(
    ("label", "weakened"),
    [
        ("right", ["C3"]),
        ("Left", ["C4"]),
        ("feet", ["Cz"]),
        ("fists", ["C3", "C4"]),
        ("both", ["C3", "C4"]),
        ("move", ["C3"]),
        ("ignore", []),
    ],
)
def test_imagery_weakens_the_rhythms_of_its_own_area(label, weakened, band):
    rest, imagery = (power(record(20, {0: cue}, channels=STRIP), band) for cue in ("rest", label))
    for name in STRIP:
        ratio = imagery[name] / rest[name]
        assert ratio < 0.35 if name in weakened else ratio > 0.85, name


def test_rhythms_weaken_after_a_delay_stay_weak_and_recover():
    rest = record(66, {0: "rest"}, channels=["C3"]).data[0]
    lost = rest - record(66, {0: "rest", 2: "right", 62: "rest"}, channels=["C3"]).data[0]
    assert 2.2 < np.flatnonzero(lost)[0] / 250 < 2.4
    assert lost[3 * 250 : 13 * 250].std() > 5
    assert lost[52 * 250 : 62 * 250].std() > 5
    assert np.abs(lost[64 * 250 :]).max() < 0.2


def test_without_skill_the_signal_owes_nothing_to_the_cues():
    scripted = record(20, skill=0).data
    for cues in ({0: "rest"}, {1: "left", 3: "feet", 9: "right"}):
        np.testing.assert_array_equal(record(20, cues, skill=0).data, scripted)


def test_the_script_alternates_with_varied_rests():
    events = record(120).events
    assert events[0].onset_s == 5
    assert [event.label for event in events[:12]] == ["right", "left"] * 6
    assert {event.duration_s for event in events} == {4}
    rests = np.diff([event.onset_s for event in events]) - 4
    assert ((rests > 3.99) & (rests < 6.01)).all()
    assert np.ptp(rests) > 1


def test_the_script_gives_the_signal_that_the_same_cues_would():
    cued = record(12, {0: "rest", 5: "right", 9: "rest"}, rate_hz=200)
    np.testing.assert_array_equal(record(12, rate_hz=200).data, cued.data)
    assert cued.events == ()


def test_a_cue_in_the_middle_of_a_scripted_trial_ends_the_script():
    interrupted = record(40, {7: "right"}, rate_hz=200)
    assert [event.onset_s for event in interrupted.events] == [5]
    held = record(40, {0: "rest", 5: "right"}, rate_hz=200)
    np.testing.assert_allclose(interrupted.data, held.data, atol=1e-9)


@pytest.mark.parametrize(("label", "near", "far"), [("left", 0, 1), ("right", 1, 0)])
def test_a_glance_is_slow_frontal_and_toward_the_cue(label, near, far):
    def sitting(**options):
        return record(10, {0: "rest", 2: label}, channels=["F7", "F8", "Pz"], **options)

    eyes = sitting(skill=0, glance=1)
    eyes.data[:] -= sitting(skill=0).data
    held = eyes.data[:, 750:].mean(axis=1)
    assert held[near] > 50
    assert held[far] < -25
    assert abs(held[2]) < 5
    assert band_passed(eyes, (8, 30)).std(axis=1).max() < 0.5
    skilled = sitting(skill=1, glance=1).data - sitting(skill=1).data
    np.testing.assert_allclose(skilled, eyes.data, atol=1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"person": 1, "channels": STRIP}, {"channels": ["ch1", "ch2", "ch3", "ch4"]}]
)
def test_the_default_skill_is_easy_to_decode_in_a_later_sitting(options):
    caught, false_movements = score(**options)
    assert caught > 0.95
    assert false_movements <= 1


def test_a_low_skill_is_mediocre():
    caught, _ = score(skill=0.3)
    assert 0.25 < caught < 0.75
