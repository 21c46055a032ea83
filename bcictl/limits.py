"""The largest recordings that bcictl takes. Each is well above what an EEG amplifier writes."""

from bcictl.errors import InputError

MOST_CHANNELS = 512
FASTEST_RATE_HZ = 20_000
LONGEST_LINE = 50_000
"""In characters."""


def check_limits(name: str, *, channels: int = 0, rate_hz: float = 0, line: int = 0) -> None:
    """Refuse too many EEG channels, too high a rate or too long a line of text.

    A reader calls this with what the header says, before it loads the samples.
    """
    if channels > MOST_CHANNELS:
        raise InputError(
            f"{name} has {channels} EEG channels, and the limit is {MOST_CHANNELS}. "
            "Export only the channels that you need."
        )
    if rate_hz > FASTEST_RATE_HZ:
        raise InputError(
            f"{name} has a rate of {rate_hz:g} Hz, and the limit is {FASTEST_RATE_HZ} Hz. "
            "If that rate is right, export it at a lower one."
        )
    if line > LONGEST_LINE:
        raise InputError(
            f"{name} has a line longer than the limit of {LONGEST_LINE} characters. "
            "Export it with a row for each sample and a column for each channel."
        )
