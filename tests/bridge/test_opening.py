"""Ports that cannot be used, as the hand `serial` reports them."""

import contextlib
import errno
import os
import subprocess
import sys
import threading

import pytest

from bcictl import InputError
from bcictl_plugins.hands.serial_hand import SerialHand
from firmware_bridge import Link, VirtualHand, channel
from firmware_bridge.framing import frame
from firmware_bridge.virtual.board import Board, Inputs, Memory
from firmware_bridge.virtual.endpoints import PseudoTerminal


def refusal(port):
    hand = SerialHand(str(port))
    with pytest.raises(InputError) as caught:
        hand.connect()
    hand.close()
    assert str(port) in str(caught.value)
    return str(caught.value)


def test_absent_port(tmp_path):
    assert "does not exist" in refusal(tmp_path / "port")


def test_file_that_is_no_port(tmp_path):
    (path := tmp_path / "notes").write_text("mine")
    assert "as a serial port" in refusal(path)
    assert "as a serial port" in refusal(tmp_path)
    assert "not a serial port" in refusal("loop://")
    assert path.read_text() == "mine"


def test_busy_port_and_its_owner_is_undisturbed():
    with VirtualHand() as hand, Link(hand.port) as owner:
        assert "busy" in refusal(hand.port)
        owner.arm()
        assert owner.armed


def test_forbidden_port(tmp_path, monkeypatch):
    def deny(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    # File modes do not bind root, and CI may run as root.
    monkeypatch.setattr(os, "open", deny)
    assert "dialout" in refusal(tmp_path / "port")


@pytest.mark.parametrize(
    ("speech", "phrase"),
    [
        (b"", "Nothing answers"),
        (b"OpenBCI V3 $$$", "Something other than the hand"),
        (frame(b"\x02\x81 of a later firmware"), "protocol version 2"),
    ],
)
def test_other_device_is_named_and_sent_nothing(monkeypatch, speech, phrase):
    monkeypatch.setattr(channel, "GREETING_S", 1.5)
    done = threading.Event()
    with contextlib.closing(PseudoTerminal()) as device:

        def speak():
            while not done.wait(0.02):
                device.write(speech)

        speaker = threading.Thread(target=speak)
        speaker.start()
        try:
            assert phrase in refusal(device.port)
        finally:
            done.set()
            speaker.join()
        assert device.read(0) == b""


def test_status_from_before_the_reset_on_opening_is_not_believed(monkeypatch):
    memory = Memory()
    before, after = (Board(memory, Inputs()).advance(50) for _ in range(2))
    reads = []

    class ResettingPort:
        """Its adapter holds one old status. Then the bootloader is silent for 200 reads."""

        def read(self):
            reads.append(None)
            return before if len(reads) == 1 else after if len(reads) > 200 else b""

    monkeypatch.setattr(channel, "Port", lambda *_: ResettingPort())
    assert Link("board").open().era.boot == 2


@pytest.mark.parametrize("options", [[], ["--socket"]])
def test_module_serves_a_virtual_hand_to_one_client_after_another(options):
    command = [sys.executable, "-m", "firmware_bridge", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = server.stdout.readline().strip()
            assert port.startswith("socket://") == bool(options)
            with Link(port) as link:
                link.arm()
                link.move([1, 1, 0, 0, 0])
                link.wait_until_still()
            with Link(port) as link:
                assert link.status.positions == (1000, 1000, 0, 0, 0, 0)
                assert not link.armed
        finally:
            server.terminate()
