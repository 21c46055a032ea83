from pathlib import Path
from typing import Any

import click

from bcictl.cli.output import json_option, reporting, say
from bcictl.cli.parameters import (
    FILE,
    check_output,
    positive_number,
    reading_options,
    split_events,
    split_names,
)
from bcictl.plain_words import describe_quality


@click.command("train")
@click.argument("files", nargs=-1, required=True, type=FILE)
@click.option(
    "-o", "--output", required=True, type=FILE, metavar="MODEL", help="The file to write."
)
@click.option("--recipe", default="default", metavar="NAME|FILE", help="See `bcictl recipes`.")
@click.option(
    "--events",
    callback=split_events,
    metavar="T1=left,...",
    help="The class of each event. Known data sets and events named after classes need none.",
)
@click.option("--channels", callback=split_names, metavar="C3,Cz,C4", help="Use just these.")
@click.option(
    "--false-per-min",
    type=positive_number,
    metavar="X",
    default=1.0,
    show_default=True,
    help="False movements to accept in a minute of rest. More lets more intended ones through.",
)
@click.option(
    "--trial-seconds",
    type=positive_number,
    metavar="X",
    default=4.0,
    show_default=True,
    help="How long the imagery lasts after a cue that has no duration.",
)
@reading_options
@json_option
def command(
    files: tuple[Path, ...],
    output: Path,
    recipe: str,
    events: dict[str, str] | None,
    channels: list[str] | None,
    false_per_min: float,
    trial_seconds: float,
    reading: dict[str, Any],
    as_json: bool,
) -> None:
    """Train a decoder on one person's recordings."""
    check_output(output, *files, Path(recipe))
    from bcictl.reading import read

    with reporting(as_json) as report:
        recordings = [read(file, **reading) for file in files]
        from bcictl.training.train import train

        model = train(
            recordings,
            recipe,
            events=events,
            channels=channels,
            false_per_min=false_per_min,
            trial_s=trial_seconds,
            progress=lambda message: say(f"{message}...", err=True),
        )
        model.save(output)
        quality = model.metadata["quality"]
        say(f"Wrote {output}: {', '.join(model.classes)} from {len(model.channels)} channels.\n")
        say(describe_quality(quality))
        shape = {key: model.metadata[key] for key in ("channels", "rate_hz", "classes")}
        report({"model": str(output), **shape, **quality})
