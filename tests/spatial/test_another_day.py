from dataclasses import replace

import numpy as np

import bcictl
from simulated import calibration, decode, probabilities


def test_molina_itfe_follows_three_channels_to_another_amplitude():
    channels = ["C3", "Cz", "C4"]
    model = bcictl.train(calibration(trials=6, channels=channels), "molina-itfe")
    later = calibration(trials=16, seed=1, channels=channels)
    steps = decode(model, replace(later, data=later.data * [[3.0], [2.5], [2.0]]))
    times = [step.time_s for step in steps]
    chosen = np.array(model.metadata["classes"])[probabilities(steps).argmax(axis=1)]
    last = later.events[-20:]
    found = chosen[np.searchsorted(times, [event.end_s - 0.5 for event in last])]
    assert np.mean(found == [event.label for event in last]) >= 0.85
