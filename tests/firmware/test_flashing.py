"""The build, and real avrdude against Arduino's real bootloaders in simavr."""

import subprocess
from pathlib import Path

import pytest

from firmware import rig
from firmware.bench import Bench
from firmware.client import OPEN_US, SIX_SERVOS, armed, near
from firmware_bridge import (
    SKETCH,
    BridgeError,
    Config,
    Link,
    PortInfo,
    SetupError,
    VirtualHand,
    build_firmware,
    channel,
    flash_firmware,
    flashing,
)

ARDUINO = Path("/usr/share/arduino/hardware")
BOOTLOADERS = ARDUINO / "arduino/avr/bootloaders"


@pytest.fixture(autouse=True)
def _compiler():
    rig.firmware_image()


def optiboot(folder):
    """Debian's own image overruns the flash, so build it to start a little lower."""
    chip = ["-mmcu=atmega328p", "-DF_CPU=16000000L", "-DBAUD_RATE=115200", "-DLED_START_FLASHES=3"]
    link = ["-nostartfiles", "-Wl,--section-start=.text=0x7c00"]
    source, program, image = BOOTLOADERS / "optiboot/optiboot.c", folder / "elf", folder / "hex"
    subprocess.run(["avr-gcc", "-Os", "-w", *chip, *link, source, "-o", program], check=True)
    subprocess.run(["avr-objcopy", "-O", "ihex", "-j", ".text", program, image], check=True)
    return image


def old_bootloader(_):
    return BOOTLOADERS / "atmega/ATmegaBOOT_168_atmega328.hex"


@pytest.mark.parametrize(("name", "bootloader"), [(None, optiboot), ("nano-old", old_bootloader)])
def test_flashed_board_greets_after_its_bootloader(tmp_path, monkeypatch, name, bootloader):
    rig.need("avrdude arduino-core-avr", "avrdude", BOOTLOADERS)
    allowed_ms = channel.GREETING_S * 1000
    # A bootloader never sleeps, so it runs slowly here: the wait is judged in simulated time.
    monkeypatch.setattr(channel, "GREETING_S", 120)
    with rig.firmware(bootloader(tmp_path)) as board:
        # A pseudo-terminal has no reset line, so the bootloader's time stands until avrdude speaks.
        bench, run = Bench(board, tmp_path / "port"), board.run
        run(500)
        board.run = lambda ms: run(ms if bench.received else 0)
        with bench:
            assert flash_firmware(bench.port, name) == bench.port
            reset_ms = board.now_ms
            bench.reset()
            with Link(bench.port) as link:
                assert 500 < board.now_ms - reset_ms < allowed_ms
                assert link.read_config() == Config()


def test_sketch_built_as_the_arduino_ide_does_drives_the_pins(tmp_path):
    rig.need("arduino-builder arduino-core-avr", "arduino-builder", ARDUINO)
    options = {
        "-fqbn": "arduino:avr:uno",
        "-tools": "/usr/bin",
        "-build-path": tmp_path,
        # Debian's Arduino core does not compile with Debian's avr-gcc without this.
        "-prefs": "compiler.cpp.extra_flags=-DDECIMAL_DIG=9",
    }
    hardware = ["-hardware", ARDUINO, "-hardware", "/usr/share/arduino-builder"]
    flags = [word for option in options.items() for word in option]
    subprocess.run(["arduino-builder", *hardware, *flags, SKETCH / "firmware.ino"], check=True)
    with rig.firmware(tmp_path / "firmware.ino.hex") as board:
        assert near(armed(board, SIX_SERVOS).widths(), OPEN_US)


def test_builds_in_a_folder_with_spaces_and_uses_no_heap(tmp_path):
    (folder := tmp_path / "my hand").mkdir()
    program = build_firmware(folder).with_suffix(".elf")
    symbols = subprocess.check_output(["avr-nm", program], text=True).split()
    assert "main" in symbols
    assert "malloc" not in symbols


def test_missing_tools_are_named_with_their_packages(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(BridgeError, match=r"avrdude\. .*apt install make gcc-avr avr-libc avrdude"):
        flash_firmware(str(tmp_path / "port"))


def test_port_in_use_absent_or_like_a_cyton_is_not_flashed(tmp_path, monkeypatch):
    rig.need("avrdude", "avrdude")
    with pytest.raises(SetupError, match="does not exist"):
        flash_firmware(str(tmp_path / "port"))
    with pytest.raises(SetupError, match="uno, nano, nano-old"):
        flash_firmware(str(tmp_path / "port"), "mega")
    with VirtualHand() as hand, Link(hand.port):
        with pytest.raises(SetupError, match="busy"):
            flash_firmware(hand.port)
        monkeypatch.setattr(flashing, "describe", lambda port: PortInfo(port, "0403:6015", ""))
        with pytest.raises(SetupError, match="Cyton"):
            flash_firmware(hand.port)


def test_board_that_is_no_bootloader_gets_one_short_error():
    rig.need("avrdude", "avrdude")
    with VirtualHand() as hand, pytest.raises(BridgeError, match="avrdude could not") as caught:
        flash_firmware(hand.port, "uno")
    assert "\n" not in str(caught.value)
