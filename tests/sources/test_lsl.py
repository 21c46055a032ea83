"""The lsl source against real outlets on loopback."""

import time

import numpy as np
import pytest

from bcictl import InputError
from sources.listening import listening, noise, without
from sources.outlets import EegOutlet, lsl_on_loopback, marker_outlet  # noqa: F401

SIGNAL = noise(3)
NAMED = {"names": ["C3", "Cz", "C4"], "units": "microvolts"}


def test_only_eeg_comes_in_microvolts_with_its_losses_and_markers():
    trigger = np.zeros(SIGNAL.shape[1])
    trigger[50:60] = 7
    sent = np.array([SIGNAL[0] / 1e6, *noise(3, seed=1), SIGNAL[1] / 1e3, trigger, SIGNAL[2]])
    described = {
        "names": ["C3", "AccX", "VEOG", "Fp1", "Cz", "TRG", "C4"],
        "units": ["0", "g", "microvolts", "microvolts", "millivolts", "none", "-6"],
        "types": ["eeg", "misc", "eeg", "eog", "EEG", "stim", "eeg"],
    }
    lost, cues = {140, *range(300, 556)}, marker_outlet()
    with EegOutlet(sent, drop=lost, burst_s=0.5, **described) as amp, listening("lsl") as heard:
        heard.first(1)
        # Sent long before its sample comes, and after the gap.
        cues.push_sample(["left"], amp.started_at + 600 / 250)
        np.testing.assert_allclose(heard.first(700), without(SIGNAL, lost)[:, :700], rtol=1e-6)
        cues.push_sample(["right"], amp.started_at + 650 / 250)
        heard.until(lambda _: len(heard.events) == 3)
    assert heard.stream.channels == ("C3", "Cz", "C4")
    assert [label for _, label in heard.events] == ["7", "left", "right"]
    # Two estimates of the clocks' offset stand between a marker and its sample.
    np.testing.assert_allclose([at for at, _ in heard.events], [50, 600, 650], atol=2)


def test_settings_describe_a_bare_stream_and_late_markers_are_found():
    options = {"channels": ["C3", "", "C4"], "unit": "mV"}
    with EegOutlet(SIGNAL), listening("lsl", "AMP", **options) as heard:
        np.testing.assert_allclose(heard.first(50), SIGNAL[[0, 2], :50] * 1e3, rtol=1e-6)
        cues = marker_outlet()
        heard.until(lambda _: cues.has_consumers)
        cues.push_sample(["späť"])
        assert heard.until(lambda chunk: chunk.events).events[0].label == "späť"
    assert heard.stream.channels == ("C3", "C4")


def test_a_silent_or_dead_sender_is_reported_and_its_successor_checked():
    with EegOutlet(SIGNAL, **NAMED) as amp, listening("lsl") as heard:
        heard.first(50)
        amp.silent, silent_at = True, time.monotonic()
        heard.until(lambda chunk: "sends nothing" in chunk.fault)
        amp.close()
        with EegOutlet(SIGNAL, names=["C4", "Cz", "C3"]):
            heard.until(lambda chunk: "other channels" in chunk.fault)
        with EegOutlet(SIGNAL, **NAMED):
            silent_s = time.monotonic() - silent_at
            back = heard.until(lambda chunk: chunk.samples.size)
    assert silent_s <= back.lost / 250 <= time.monotonic() - silent_at + 1


def test_it_never_guesses_which_stream():
    with EegOutlet(SIGNAL, name="mine"), EegOutlet(SIGNAL, name="theirs"):
        cues = marker_outlet()
        for name, options, message in (
            (None, {}, "Several.*'mine'.*'theirs'"),
            ("ours", {}, "No LSL stream named 'ours'.*'mine'"),
            (cues.name, {}, "not EEG"),
            ("mine", {"channels": ["C3"], "markers": []}, "3 channels.*1 names"),
        ):
            with pytest.raises(InputError, match=message), listening("lsl", name, **options):
                pass
