"""Each mistake gets one message and exit code 2, and leaves an existing model as it was."""

from dataclasses import replace

import onnx
import pytest
import serial

from firmware_bridge import VirtualHand
from simulated import calibration, save_fif
from support import assert_refused, bcictl, physionet


@pytest.fixture
def train(tmp_path):
    folder = tmp_path / "models"
    folder.mkdir()
    model = folder / "model.onnx"
    model.write_bytes(b"the earlier model")
    yield lambda *arguments: bcictl("train", *arguments, "-o", model)
    assert model.read_bytes() == b"the earlier model"
    assert list(folder.iterdir()) == [model]


def test_missing_file(train, tmp_path):
    assert_refused(train(tmp_path / "gone.edf"), "gone.edf does not exist")


def test_truncated_file(train, tmp_path):
    cut = tmp_path / "cut.edf"
    cut.write_bytes(physionet(1, 4).read_bytes()[:1_000_000])
    assert_refused(train(cut), "cut.edf", "truncated")


def test_no_events(train, tmp_path):
    path = save_fif(replace(calibration(trials=1), events=()), tmp_path / "bare_raw.fif")
    assert_refused(train(path), "has no events")


def test_too_few_trials(train, tmp_path):
    path = save_fif(calibration(trials=2), tmp_path / "short_raw.fif")
    assert_refused(train(path), "Too few trials: 2 of left, 2 of right")


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["--events", "lefft=left,right=right"], "Did you mean 'left'?"),
        (["--events", "left"], "not EVENT=CLASS"),
        (["--channels", "C3,Oz"], "lacks the channel Oz"),
        (["--recipe", "defualt"], "Did you mean 'default'?"),
        (["--false-per-min", "nan"], "above 0"),
    ],
)
def test_bad_option(train, sim_file, arguments, phrase):
    assert_refused(train(sim_file, *arguments), phrase)


def test_the_output_may_not_be_an_input(sim_model, sim_file):
    assert_refused(bcictl("train", sim_file, "-o", sim_file), "also an input")
    assert_refused(bcictl("predict", sim_model, sim_file, "-o", sim_model), "also an input")


def test_missing_output_folder(sim_file, tmp_path):
    assert_refused(bcictl("train", sim_file, "-o", tmp_path / "no/model.onnx"), "does not exist")


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [({"channels": tuple("ABCDEFGH")}, "lacks the channels"), ({"rate_hz": 50}, "50 Hz")],
)
def test_a_recording_that_does_not_fit_the_model(sim_model, tmp_path, changes, phrase):
    path = save_fif(replace(calibration(trials=1), **changes), tmp_path / "other_raw.fif")
    assert_refused(bcictl("predict", sim_model, path, "-o", tmp_path / "out.csv"), phrase)
    assert not (tmp_path / "out.csv").exists()
    assert_refused(bcictl("run", sim_model, "--source", f"replay:{path}", "--hand", "sim"), phrase)


@pytest.mark.parametrize("damage", ["text", "half", "no metadata", "newer"])
def test_a_file_that_is_no_model(sim_model, tmp_path, damage):
    model = onnx.load(sim_model)
    if damage == "newer":
        model.metadata_props[0].value = '{"format_version": 99}'
    if damage == "no metadata":
        model.ClearField("metadata_props")
    content = b"hello" if damage == "text" else model.SerializeToString()
    path = tmp_path / "model.onnx"
    path.write_bytes(content[: len(content) // 2] if damage == "half" else content)
    phrase = "Upgrade bcictl" if damage == "newer" else "not a bcictl model"
    assert_refused(bcictl("run", path, "--source", "sim", "--hand", "sim"), phrase)


def test_absent_port(sim_model, tmp_path):
    result = bcictl("run", sim_model, "--source", "sim", "--hand", f"serial:{tmp_path}/ttyNone")
    assert_refused(result, "ttyNone")


def test_busy_port(sim_model):
    hand = VirtualHand()
    try:
        with serial.Serial(hand.port, exclusive=True):
            result = bcictl("run", sim_model, "--source", "sim", "--hand", f"serial:{hand.port}")
    finally:
        hand.close()
    assert_refused(result, hand.port, "busy")
