"""The entry point: gathers the commands, and turns every failure into one message."""

import contextlib
import logging
import os
import signal
import sys

import click

from bcictl.cli import (
    calibrate,
    convert,
    demo,
    doctor,
    evaluate,
    export,
    fetch,
    hand,
    inspect,
    plugins,
    predict,
    recipes,
    record,
    run,
    train,
)
from bcictl.cli.output import StderrHandler, prepare_streams, say
from bcictl.errors import BcictlError, InputError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="bcictl")
def bcictl() -> None:
    """Move a robotic hand by imagining a movement. Start with `bcictl demo`.

    A research tool, not a certified medical device.
    """


for module in (
    calibrate,
    convert,
    demo,
    doctor,
    evaluate,
    export,
    fetch,
    hand,
    inspect,
    plugins,
    predict,
    recipes,
    record,
    run,
    train,
):
    bcictl.add_command(module.command)


def main() -> None:
    prepare_streams()
    logging.basicConfig(handlers=[StderrHandler()])
    logging.captureWarnings(True)
    # Both end through the clean-up, which removes drafts and closes ports. SIGINT is named since
    # a script's background job inherits it as ignored, and a hand must still be stoppable.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        bcictl(prog_name="bcictl")
    except Exception as error:
        if os.environ.get("BCICTL_DEBUG"):
            raise
        message = str(error)
        if not isinstance(error, BcictlError):
            message = f"{type(error).__name__}: {error}. Set BCICTL_DEBUG=1 to see where."
        with contextlib.suppress(OSError):
            say(f"Error: {message}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
