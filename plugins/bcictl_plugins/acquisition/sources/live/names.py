"""The `channels` option: a name for each input, in order, and "" for one that is not used."""

from collections.abc import Sequence

from bcictl import InputError, channel_key


def named_inputs(names: Sequence[str]) -> dict[int, str]:
    """The inputs in use, counted from 0, with their names."""
    used = {at: name.strip() for at, name in enumerate(names) if name.strip()}
    if not used:
        raise InputError('No input has a name. Write channels = ["C3", "Cz", "C4"] or the like.')
    keys = [channel_key(name) for name in used.values()]
    for name, key in zip(used.values(), keys, strict=True):
        if keys.count(key) > 1:
            raise InputError(
                f"Two inputs are named {name}. Give each its own name with the option channels, "
                'or "" to leave it out.'
            )
    return used


def numbered(count: int) -> list[str]:
    return [f"EEG {number}" for number in range(1, count + 1)]
