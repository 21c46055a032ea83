import click

from bcictl.cli import hand_board, hand_calibrate, hand_motion, hand_safety


@click.group("hand")
def command() -> None:
    """Set up, try out and stop a hand."""


for subcommand in (
    hand_board.ports,
    hand_board.flash,
    hand_calibrate.calibrate,
    hand_motion.test,
    hand_motion.move,
    hand_safety.stop,
    hand_safety.clear,
    hand_safety.arm,
):
    command.add_command(subcommand)
