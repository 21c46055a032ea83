import pytest
from serial.tools.list_ports_common import ListPortInfo

from firmware.bench import wait_for
from firmware_bridge import Link, SetupError, VirtualHand, discovery, find_board, list_ports

UNO, CH340, CYTON = (0x2341, 0x0043), (0x1A86, 0x7523), (0x0403, 0x6015)


@pytest.fixture
def usb(monkeypatch):
    """What the operating system lists: device name to USB id."""
    plugged = {}

    def comports():
        for device, usb_id in plugged.items():
            port = ListPortInfo(device, skip_link_detection=True)
            port.vid, port.pid = usb_id
            yield port

    monkeypatch.setattr(discovery, "comports", comports)
    return plugged


def test_the_one_board_is_found_among_other_ports(usb):
    usb.update(dongle=CYTON, board=CH340, builtin=(None, None), modem=(1, 2))
    assert find_board().device == "board"
    assert [port.device for port in list_ports()] == ["board", "dongle", "modem"]


def test_a_cyton_dongle_is_never_picked(usb):
    usb.update(dongle=CYTON)
    with pytest.raises(SetupError, match=r"No Arduino.*dongle \(.*Cyton"):
        find_board()


def test_two_boards_are_not_guessed_between(usb):
    usb.update(first=UNO, second=CH340)
    with pytest.raises(SetupError, match=r"Several.*first.*second"):
        find_board()


def test_link_follows_its_board_to_a_new_name(usb):
    with VirtualHand() as before, VirtualHand() as after:
        usb[before.port] = UNO
        with Link() as link:
            link.arm()
            before.close()
            usb[after.port] = usb.pop(before.port)
            wait_for(lambda: link.poll() and link.port == after.port)
            assert not link.armed
