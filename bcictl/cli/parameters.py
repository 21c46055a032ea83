"""Options that several commands share."""

import contextlib
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

FILE = click.Path(path_type=Path, readable=False)


def positive_number(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise click.BadParameter(f"'{text}' will not do. Give a number above 0.")


def _speed(text: str) -> float:
    return math.inf if text.casefold() == "max" else positive_number(text)


def split_names(ctx: click.Context, param: click.Parameter, text: str | None) -> list[str] | None:
    if text is None:
        return None
    if names := [name.strip() for name in text.split(",") if name.strip()]:
        return names
    raise click.BadParameter("it is empty. Give a list with commas between its items.")


def split_events(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> dict[str, str] | None:
    if text is None:
        return None
    events: dict[str, str] = {}
    for item in split_names(ctx, param, text) or ():
        label, _, class_name = (part.strip() for part in item.rpartition("="))
        if not (label and class_name):
            raise click.BadParameter(f"'{item}' is not EVENT=CLASS. Write it as T1=left,T2=right.")
        if events.setdefault(label, class_name) != class_name:
            raise click.BadParameter(f"'{label}' is given two classes. Keep one.")
    return events


def check_output(output: Path, *inputs: Path) -> None:
    from bcictl.errors import InputError
    from bcictl.files import check_writable

    check_writable(output)
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is also an input, and would be lost. Give -o another name.")


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --rate, --unit and --names as one parameter, for `read(file, **reading)`."""

    @click.option(
        "--rate", type=positive_number, metavar="HZ", help="For a file that states no rate."
    )
    @click.option("--unit", metavar="uV|mV|V|nV", help="For a file that states no unit.")
    @click.option(
        "--names",
        callback=split_names,
        metavar="C3,C4,...",
        help="The electrode of each EEG channel, for a file that only numbers them.",
    )
    @functools.wraps(command)
    def gathered(
        *arguments: Any, rate: float | None, unit: str | None, names: list[str] | None, **rest: Any
    ) -> None:
        command(*arguments, reading={"rate_hz": rate, "unit": unit, "names": names}, **rest)

    return gathered


settings_option = click.option(
    "--settings",
    "settings_path",
    type=FILE,
    envvar="BCICTL_SETTINGS",
    metavar="FILE",
    help="Gestures and device options. [default: ~/.config/bcictl/settings.toml]",
)


def speed_option(default: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        "--speed",
        type=_speed,
        default=default,
        show_default=True,
        metavar="X|max",
        help="Play a replay or a simulation X times faster than real time.",
    )
