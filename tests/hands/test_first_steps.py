"""The manual's first steps, on a simulated chip that starts with only a bootloader."""

from firmware import rig
from firmware.bench import Bench
from firmware.test_flashing import BOOTLOADERS, optiboot
from support import bcictl_json


def test_flash_then_calibrate(tmp_path):
    rig.need("avrdude arduino-core-avr", "avrdude", BOOTLOADERS)
    with rig.firmware(optiboot(tmp_path)) as board, Bench(board, tmp_path / "port") as bench:
        hand = f"--hand=serial:{bench.port}"

        def enter_bootloader(data):  # In place of the DTR line.
            bench.to_board = bytes
            board.reset()
            board.run(500)
            return data

        bench.to_board = enter_bootloader
        assert bcictl_json("hand", "flash", hand) == {"port": bench.port}
        bench.reset()
        stored = bcictl_json("hand", "calibrate", hand, "--range", "index=1200:1600")["fingers"]
        assert (stored["thumb"], stored["index"]["closed_us"]) == (None, 1600)
        assert bcictl_json("hand", "move", "pinch", hand)["positions"][:2] == [0, 0.7]
