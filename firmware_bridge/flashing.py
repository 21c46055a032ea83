"""Build the firmware from the sources in this package, and write it to a board with avrdude."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from firmware_bridge.discovery import describe, find_board
from firmware_bridge.errors import BridgeError, SetupError
from firmware_bridge.port import Port
from firmware_bridge.protocol import BAUD

SKETCH = Path(__file__).with_name("firmware")
"""The folder to open in the Arduino IDE."""

BOARDS = {"uno": 115_200, "nano": 115_200, "nano-old": 57_600}
"""Each board's bootloader speed. `nano-old` is the IDE's "ATmega328P (Old Bootloader)"."""

_BUILD_TOOLS = ("make", "avr-gcc", "avr-g++", "avr-objcopy")
_TIMEOUT_S = 120
_INSTALL = (
    "On Debian, Ubuntu or Raspberry Pi OS: `sudo apt install make gcc-avr avr-libc avrdude`. "
    f"Or upload {SKETCH / 'firmware.ino'} with the Arduino IDE."
)


def build_firmware(folder: Path) -> Path:
    """Compile in a new subfolder of `folder`, and return the Intel HEX file."""
    _require(*_BUILD_TOOLS)
    # A copy, because the package may be read-only, and make cannot take paths with spaces.
    sources = Path(tempfile.mkdtemp(prefix="firmware-", dir=folder))
    for source in SKETCH.rglob("*"):
        relative = source.relative_to(SKETCH)
        if source.is_file() and relative.parts[0] != "build":
            (sources / relative).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, sources / relative)
    if problem := _run(["make", "BUILD=build"], sources):
        raise BridgeError(f"The firmware did not build: {problem} {_INSTALL}")
    return sources / "build" / "firmware.hex"


def flash_firmware(port: str | None = None, board: str | None = None) -> str:
    """Build, write and verify the firmware, and return the port. Stored limits are kept.

    With no port, find the board by its USB id. With no board, try both bootloader speeds.
    """
    if board is not None and board not in BOARDS:
        raise SetupError(f"There is no board '{board}'. Choose from: {', '.join(BOARDS)}.")
    _require(*_BUILD_TOOLS, "avrdude")
    port = port or find_board().device
    _check_port(port, board_named=board is not None)
    bauds = [BOARDS[board]] if board else dict.fromkeys(BOARDS.values())
    with tempfile.TemporaryDirectory() as folder:
        image = build_firmware(Path(folder))
        for baud in bauds:
            target = ["-p", "atmega328p", "-c", "arduino", "-P", port, "-b", str(baud)]
            command = ["avrdude", *target, "-q", "-q", "-D", "-U", f"flash:w:{image.name}:i"]
            if not (problem := _run(command, image.parent)):
                return port
    raise BridgeError(
        f"avrdude could not flash the board on {port}: {problem} Check that it is an Uno or a "
        "Nano with an ATmega328P, and that nothing is wired to pins D0 and D1."
    )


def _require(*tools: str) -> None:
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        raise BridgeError(f"These tools are not installed: {', '.join(missing)}. {_INSTALL}")


def _check_port(port: str, *, board_named: bool) -> None:
    if "://" in port:
        raise SetupError(f"{port} is not a board. Give a device such as /dev/ttyACM0.")
    if (known := describe(port)) and known.may_be_cyton and not board_named:
        raise SetupError(
            f"{port} has the USB id of an OpenBCI Cyton's dongle. If it is the hand after all, "
            f"name its board: {', '.join(BOARDS)}."
        )
    # avrdude takes no lock, so it would write to a port that is in use.
    Port(port, BAUD).close()


def _run(command: list[str], folder: Path) -> str:
    """Run a tool, and return its first complaint, or nothing if it succeeded."""
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return f"no end after {_TIMEOUT_S} s."
    if done.returncode == 0:
        return ""
    # On a port with no modem lines, avrdude complains of them and carries on.
    lines = [line.strip() for line in done.stderr.splitlines() if "TIOCM" not in line]
    errors = [line for line in lines if "error" in line.lower()]
    return (
        next(filter(None, errors + lines), f"exit code {done.returncode}")[:200].rstrip(".") + "."
    )
