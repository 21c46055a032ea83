"""Record the simulated person, and measure what comes out."""

import numpy as np
from scipy import signal

from bcictl import Recording
from bcictl.registry import installed

MU, BETA = (8, 14), (16, 27)


def source(name, argument=None, **options):
    return installed().find(name, "source").provider(argument, **options)


def record(seconds, cues=None, *, argument=None, wanted=None, **options):
    """`cues` maps seconds to labels. Without any, the person follows their script."""
    sim = source("sim", argument, **{"seed": 1, **options})
    info = sim.open(wanted)
    pending = sorted((cues or {}).items())
    chunks, position = [], 0
    while position < seconds * info.rate_hz:
        while pending and pending[0][0] * info.rate_hz <= position:
            sim.cue(pending.pop(0)[1])
        chunks.append(sim.read())
        position += chunks[-1].samples.shape[1]
    data = np.hstack([chunk.samples for chunk in chunks])[:, : round(seconds * info.rate_hz)]
    events = [event for chunk in chunks for event in chunk.events]
    return Recording(data, info.channels, info.rate_hz, events)


def band_passed(recording, band):
    sections = signal.butter(4, band, "bandpass", fs=recording.rate_hz, output="sos")
    return signal.sosfiltfilt(sections, recording.data)


def power(recording, band):
    """Channel name to µV²."""
    return dict(zip(recording.channels, band_passed(recording, band).var(axis=1), strict=True))


def spectrum(recording):
    return signal.welch(recording.data, recording.rate_hz, nperseg=round(4 * recording.rate_hz))
