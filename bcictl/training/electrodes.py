"""Choose the channels that a model learns from."""

import logging
from collections.abc import Sequence

import numpy as np

from bcictl.channels import channel_key, find_channels, list_names, motor_channels
from bcictl.errors import InputError
from bcictl.recording import Array, Recording
from bcictl.training.limits import lone_fault_shares

log = logging.getLogger(__name__)

_PIECES = 40
_MOST_FAULTY = 0.2


def choose_channels(
    recordings: Sequence[Recording], wanted: str | Sequence[str], hop: int
) -> list[str]:
    """`wanted` is "all", "motor" or names. A bad electrode would only ever block the hand."""
    names = named_channels(wanted, recordings[0].channels, recordings[0].name)
    good = [name for name in names if not any(_is_dead(r, name) for r in recordings)]
    if good:
        shares = lone_fault_shares(signals_of(recordings, good), hop, recordings[0].rate_hz)
        good = [name for name, share in zip(good, shares, strict=True) if share <= _MOST_FAULTY]
    bad = list_names([name for name in names if name not in good])
    if not good:
        raise InputError(
            f"No usable signal on {bad}: flat, railed, loose or missing. Check the electrodes "
            "with `bcictl doctor` and record again."
        )
    if bad:
        log.warning("Left out %s: flat, railed, loose or missing for much of the time.", bad)
    return good


def signals_of(recordings: Sequence[Recording], names: Sequence[str]) -> list[Array]:
    """In float32, as the model will get them."""
    return [r.data[find_channels(names, r.channels, r.name)].astype(np.float32) for r in recordings]


def named_channels(wanted: str | Sequence[str], available: Sequence[str], where: str) -> list[str]:
    """Those of `available` that `wanted` stands for: "all", "motor" or names."""
    if not isinstance(wanted, str):
        if len({channel_key(name) for name in wanted}) < len(wanted):
            raise InputError(f"A channel stands twice in {', '.join(wanted)}. Name each once.")
        return [available[row] for row in find_channels(wanted, available, where)]
    motor = motor_channels(available)
    return motor if wanted == "motor" and len(motor) >= 2 else list(available)


def _is_dead(recording: Recording, name: str) -> bool:
    [row] = find_channels([name], recording.channels, recording.name)
    pieces = np.array_split(recording.data[row], min(_PIECES, recording.samples))
    finite = (piece[np.isfinite(piece)] for piece in pieces)
    return sum(bool(piece.size and np.ptp(piece)) for piece in finite) < len(pieces) / 2
