"""Find out before a calibration whatever would stop the training after it."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from bcictl.channels import find_channels
from bcictl.contracts.source import StreamInfo
from bcictl.contracts.stage import Layout
from bcictl.errors import InputError
from bcictl.options import build
from bcictl.recipe import Recipe
from bcictl.recording import IGNORE, REST, Recording
from bcictl.runtime.controller import Timing
from bcictl.training.assembly import make_links
from bcictl.training.dataset import FEWEST_TRIALS, hop_and_window
from bcictl.training.electrodes import named_channels
from bcictl.training.trials import check_events, schedule_of

_TRIAL_S = 4.0


def check_recipe(recipe: Recipe) -> None:
    build(Timing, recipe.controller, f"[controller] of the recipe '{recipe.name}'")
    make_links(recipe)


def check_stages(recipe: Recipe, stream: StreamInfo, classes: Sequence[str]) -> None:
    """Refuse stages that do not suit these channels and this rate."""
    hop, window_steps = hop_and_window(stream.rate_hz, recipe.window_s)
    layout = Layout(stream.channels, stream.rate_hz, hop, tuple(classes), (), window_steps)
    for link in make_links(recipe):
        with link.blamed():
            layout = link.stage.prepare(layout)


def check_trials(
    movements: Sequence[str],
    trials: int,
    earlier: Sequence[Recording],
    events: Mapping[str, str] | None,
) -> None:
    for movement in movements:
        if movement in (REST, IGNORE) or not movement.isprintable() or movement.startswith("bad"):
            raise InputError(f"'{movement}' cannot be a movement. Name some such as left,right.")
        if movements.count(movement) > 1:
            raise InputError(f"--movements has {movement} twice. Name each once.")
    check_events(earlier, events)
    counts = Counter(dict.fromkeys(movements, trials))
    for recording in earlier:
        counts.update(trial.label for trial in schedule_of(recording, events, _TRIAL_S).trials)
    movement, count = counts.most_common()[-1]
    if count < FEWEST_TRIALS:
        fix = "Raise --trials." if movement in movements else "Add it to --movements."
        raise InputError(
            f"That gives {count} trials of {movement}, and training needs {FEWEST_TRIALS}. {fix}"
        )
    for a, b in itertools.combinations(earlier, 2):
        if np.array_equal(a.data, b.data, equal_nan=True):
            raise InputError(f"{a.name} and {b.name} hold the same signal. Add each once.")


def channels_to_use(
    stream: StreamInfo, wanted: str | Sequence[str], earlier: Sequence[Recording]
) -> list[str]:
    """The source's channels for `wanted`: "all", "motor" or names. `earlier` must have them too."""
    names = named_channels(wanted, stream.channels, "The source")
    for recording in earlier:
        if not math.isclose(recording.rate_hz, stream.rate_hz, rel_tol=1e-4):
            raise InputError(
                f"{recording.name} is sampled at {recording.rate_hz:g} Hz and the source at "
                f"{stream.rate_hz:g} Hz. Add only recordings of the source's rate."
            )
        find_channels(names, recording.channels, recording.name)
    return names
