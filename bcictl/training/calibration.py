"""The order of cues in a calibration, and a recording of a source that follows them."""

import random
from collections.abc import Sequence

import numpy as np

from bcictl.contracts.source import Source
from bcictl.errors import BcictlError
from bcictl.recording import REST, Event, Recording

_IMAGERY_S = 4.0
_REST_S = (3.5, 6.0)
_LONG_REST_S = 15.0
_TRIALS_TO_A_LONG_REST = 8


def plan_cues(movements: Sequence[str], trials: int, seed: int | None = None) -> list[Event]:
    """`trials` of each movement, shuffled, with rests of a length that cannot be foreseen."""
    rng = random.Random(seed)
    order = []
    # Shuffled in small blocks, so that any part of the recording is nearly balanced.
    for start in range(0, trials, 2):
        block = list(movements) * min(2, trials - start)
        order += rng.sample(block, len(block))
    cues = [Event(0.0, _REST_S[1], REST)]
    for number, movement in enumerate(order, start=1):
        cues.append(Event(cues[-1].end_s, _IMAGERY_S, movement))
        is_long = number % _TRIALS_TO_A_LONG_REST == 0
        cues.append(Event(cues[-1].end_s, _LONG_REST_S if is_long else rng.uniform(*_REST_S), REST))
    return cues


def record_cued(source: Source, cues: Sequence[Event]) -> Recording:
    """Each cue is timed by the samples that had come when it was given."""
    try:
        stream = source.open(None)
        blocks, events, samples = [], [], 0
        for cue in cues:
            source.cue(cue.label)
            start = samples
            while samples < cue.end_s * stream.rate_hz:
                if (chunk := source.read()) is None:
                    raise BcictlError("The source ended before the calibration did.")
                blocks.append(chunk.samples)
                samples += chunk.samples.shape[1]
            events.append(
                Event(start / stream.rate_hz, (samples - start) / stream.rate_hz, cue.label)
            )
    finally:
        source.close()
    return Recording(
        np.hstack(blocks), stream.channels, stream.rate_hz, tuple(events), "calibration"
    )
