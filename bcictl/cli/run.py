import logging
import math
from pathlib import Path

import click

from bcictl.cli.output import json_option, reporting, say
from bcictl.cli.parameters import FILE, positive_number, settings_option, speed_option
from bcictl.plain_words import describe_gestures, describe_run

log = logging.getLogger(__name__)


@click.command("run")
@click.argument("model_path", metavar="MODEL", type=FILE)
@click.option("--source", required=True, metavar="SPEC", help="Such as sim or replay:FILE.")
@click.option("--hand", required=True, metavar="SPEC", help="Such as sim or serial:PORT.")
@speed_option(default="1")
@click.option("--seconds", type=positive_number, metavar="X", help="End after this much signal.")
@settings_option
@json_option
def command(
    model_path: Path,
    source: str,
    hand: str,
    speed: float,
    seconds: float | None,
    settings_path: Path | None,
    as_json: bool,
) -> None:
    """Drive a hand from a live or replayed signal. Ctrl-C stops it."""
    from bcictl.cli.live_view import LiveView
    from bcictl.devices import make_hand, make_source
    from bcictl.runtime.actions import Actions
    from bcictl.runtime.loop import ControlLoop
    from bcictl.runtime.model import load
    from bcictl.settings import load_settings

    with reporting(as_json) as report:
        model, settings = load(model_path), load_settings(settings_path)
        if model.metadata.get("quality", {}).get("verdict") == "chance":
            log.warning("This model was no better than chance: the hand will move at random.")
        actions = Actions(model.movements, settings)
        loop = ControlLoop(
            model, make_source(source, settings), make_hand(hand, settings), actions, LiveView()
        )
        say(describe_gestures(actions.names()))
        summary = loop.run(speed, seconds or math.inf)
        say(describe_run(summary))
        report(summary)
