import numpy as np

import bcictl
from bcictl.runtime.controller import Evidence, Timing, Trigger
from simulated import calibration, trained

QUIET, FIRST, SECOND = [0.0, 0.0], [2.0, 0.0], [0.0, 2.0]


def fired(rows):
    trigger = Trigger([1.0, 1.0], Timing(dwell_s=0.3, pause_s=1.0), step_s=0.1)
    return [
        (i, movement) for i, movement in enumerate(map(trigger.add, rows)) if movement is not None
    ]


def test_evidence_must_last_for_the_dwell():
    assert fired([FIRST, FIRST, QUIET, FIRST, SECOND, FIRST, QUIET]) == []
    assert fired([QUIET, *[SECOND] * 3]) == [(3, 1)]


def test_one_long_effort_is_one_command():
    assert fired([FIRST] * 200) == [(2, 0)]
    assert fired([FIRST] * 50 + [QUIET] + [FIRST] * 50) == [(2, 0), (53, 0)]


def test_a_pause_follows_each_command():
    assert fired([FIRST] * 3 + [SECOND] * 30) == [(2, 0), (15, 1)]


def test_evidence_builds_up_with_its_time_constant():
    evidence = Evidence(["rest", "move"], Timing(smoothing_s=1.0), step_s=0.1)
    for _ in range(10):
        [value] = evidence.add([0.1, 0.9])
    np.testing.assert_allclose(value, np.log(9) * (1 - np.exp(-1)), rtol=1e-3)


def test_no_command_during_the_warm_up():
    recording = calibration(trials=1, seed=5)
    imagery = round((recording.events[1].onset_s + 0.5) * recording.rate_hz)
    steps = bcictl.Decoder(trained(), recording.channels).step(recording.data[:, imagery:])
    assert all(step.blocked and not step.command for step in steps[:20])
    assert not steps[40].blocked
