import errno

import pytest

import bcictl
from bcictl.files import spreadsheet_text, write_atomically


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "model.onnx"
    path.write_bytes(b"old")

    def fill_the_disk():
        with write_atomically(path) as file:
            file.write(b"ne")
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(bcictl.BcictlError, match="No space left"):
        fill_the_disk()
    assert [(p, p.read_bytes()) for p in tmp_path.iterdir()] == [(path, b"old")]


def test_a_class_name_is_never_a_formula():
    assert [spreadsheet_text(text) for text in ("=1+1", "left")] == ["'=1+1", "left"]


def test_channels_match_whatever_their_spelling():
    available = ["EEG Cz-Ref", " t3", "C3..", "eeg:C4"]
    assert bcictl.find_channels(["c3", "C4", "CZ", "T7"], available, "it") == [2, 3, 0, 1]
    with pytest.raises(bcictl.InputError, match="more than one"):
        bcictl.find_channels(["C3"], ["C3-A1", "C3-A2"], "it")


def test_every_public_name_exists():
    assert all(getattr(bcictl, name) is not None for name in bcictl.__all__)
