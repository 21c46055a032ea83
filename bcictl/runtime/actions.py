"""Which gesture each command makes."""

import itertools
import logging
from collections.abc import Sequence

from bcictl.contracts.hand import Gesture
from bcictl.errors import did_you_mean
from bcictl.recording import REST
from bcictl.settings import Settings

log = logging.getLogger(__name__)

_USUAL = {"right": "close", "left": "open"}
_SPARE = ("close", "open", "pinch", "point", "tripod")


def assign_gestures(movements: Sequence[str], settings: Settings) -> dict[str, list[Gesture]]:
    """For each movement, the gestures that it makes in turn. None at all means hold."""
    for name in sorted(settings.commands.keys() - {REST, *movements}):
        hint = did_you_mean(name, movements)
        log.warning("The settings' [commands] names '%s', which this model lacks. %s", name, hint)
    assigned = {name: settings.gestures_of(name) for name in movements if name in settings.commands}
    if len(movements) == 1 and not assigned:
        return {movements[0]: [settings.gesture("close"), settings.gesture("open")]}
    for name in movements:
        if name not in assigned and (name in settings.gestures or name in _USUAL):
            assigned[name] = [settings.gesture(name if name in settings.gestures else _USUAL[name])]
    taken = {gesture.name for gestures in assigned.values() for gesture in gestures}
    spare = (settings.gesture(name) for name in _SPARE if name not in taken)
    return {
        name: assigned[name] if name in assigned else list(itertools.islice(spare, 1))
        for name in movements
    }


class Actions:
    """Gives the next gesture for a command."""

    def __init__(self, movements: Sequence[str], settings: Settings) -> None:
        self.gestures = assign_gestures(movements, settings)
        self.control = settings.control
        self._turns = {name: itertools.cycle(cycle) for name, cycle in self.gestures.items()}

    def next_gesture(self, command: str) -> Gesture | None:
        return next(self._turns[command], None)

    def names(self) -> dict[str, list[str]]:
        return {command: [g.name for g in cycle] for command, cycle in self.gestures.items()}
