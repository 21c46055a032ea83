"""BrainFlow's files: a board's rows of numbers, with nothing to say which board."""

from dataclasses import dataclass

from bcictl import InputError, ReadHints
from bcictl_plugins.acquisition.readers.text.columns import Columns, TextReader, unix_tick_s
from bcictl_plugins.acquisition.readers.text.layout import Layout
from bcictl_plugins.acquisition.readers.text.numbers import is_number, number
from bcictl_plugins.acquisition.readers.text.table import Table


@dataclass(frozen=True)
class _Board:
    name: str
    channels: int
    rates_hz: tuple[float, ...]
    first: int = 1
    counter: int = 0


# By the number of columns, from BrainFlow's get_board_descr. Where boards share a number, they
# share the place of the EEG too, or the more common one is listed.
_BOARDS = {
    7: _Board("Muse 2016 or Enophone", 4, (256, 250)),
    8: _Board("Muse or another 4-channel board", 4, (256, 250)),
    11: _Board("PiEEG", 8, (250,)),
    12: _Board("Neurosity or Explore", 8, (256, 250)),
    13: _Board("NeuroPawn Knight or BioListener", 8, (125, 500)),
    15: _Board("Ganglion", 4, (200,)),
    19: _Board("Unicorn", 8, (250,), first=0, counter=15),
    24: _Board("Cyton", 8, (250, 500, 1000, 2000)),
    32: _Board("Cyton with Daisy, or the synthetic board", 16, (125, 250, 500, 1000)),
    35: _Board("FreeEEG32", 32, (512,)),
    131: _Board("FreeEEG128", 128, (256,)),
}


class BrainFlowReader(TextReader):
    """What BrainFlow's write_file and file streamer save, and the OpenBCI GUI through them."""

    def fits(self, layout: Layout) -> bool:
        # pandas heads an unnamed array with the numbers of its columns.
        if layout.width < 4 or not all(map(is_number, layout.header)):
            return False
        before, time, marker = (
            [number(cell, layout.decimal) for cell in layout.cells(layout.width - back)]
            for back in (3, 2, 1)
        )
        return (
            bool(time and marker and before)
            and None not in (*time, *marker)
            and all(unix_tick_s(value or 0) == 1 for value in time[-3:])
        )

    def columns(self, table: Table, hints: ReadHints) -> Columns:
        width = table.layout.width
        if not (board := _BOARDS.get(width)):
            raise InputError(
                f"{table.path} looks like a BrainFlow file, but its {width} columns fit no known "
                "board. Add a first line that names them, such as counter,C3,C4,other,time,marker."
            )
        return Columns(
            {board.first + at: f"EXG Channel {at}" for at in range(board.channels)},
            unit=hints.unit or "uV",
            usual_hz=board.rates_hz,
            time=width - 2,
            counter=board.counter,
            markers=[width - 1],
            notes=[f"The file names no board. Its {width} columns fit a {board.name}."],
        )
