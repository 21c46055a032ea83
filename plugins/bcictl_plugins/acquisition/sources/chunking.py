"""How much a source that is not live gives at a time."""

_READS_PER_SECOND = 10


def samples_per_read(rate_hz: float) -> int:
    return max(1, int(rate_hz / _READS_PER_SECOND))
