"""Ordinary slips and odd shells cost nothing, and are explained."""

import json
import os

import pytest

import bcictl as library
from bcictl.storage.export import export
from support import assert_refused, bcictl, bcictl_json


@pytest.mark.parametrize("suffix", [".bdf", ".csv"])
def test_no_result_takes_the_place_of_a_recording(sim_model, sim_file, tmp_path, suffix):
    export(library.read(sim_file), path := tmp_path / f"monday{suffix}")
    before = path.read_bytes()
    for words in (
        ("train", sim_file),
        ("predict", sim_model, sim_file),
        ("calibrate", "--source", "sim"),
    ):
        assert_refused(bcictl(*words, "-o", path), "looks like a recording")
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_predict_replaces_its_own_table(sim_model, sim_file, tmp_path):
    words = "predict", sim_model, sim_file, "-o", tmp_path / "steps.csv"
    assert bcictl_json(*words) == bcictl_json(*words)


def test_a_dash_makes_no_file(sim_model, sim_file, tmp_path):
    assert_refused(bcictl("predict", sim_model, sim_file, "-o", "-", cwd=tmp_path), "stdout")


@pytest.mark.parametrize("closed", [(0, 1), (2,)])
def test_a_run_needs_no_open_streams(sim_model, closed):
    words = "run", sim_model, "--source", "sim", "--hand", "sim", "--seconds", "0.3"
    flags = ["--json"] * (1 not in closed)
    result = bcictl(*words, *flags, preexec_fn=lambda: [os.close(number) for number in closed])
    assert result.returncode == 0, result.stderr
    if flags:
        assert json.loads(result.stdout)["steps"] == 3


@pytest.mark.parametrize(
    ("source", "hand", "phrases"),
    [("run.bdf", "sim", ("KIND:run.bdf", "replay")), ("sim", "COM3", ("KIND:COM3", "serial"))],
)
def test_a_bare_file_or_port_is_shown_its_spec(sim_model, source, hand, phrases):
    assert_refused(bcictl("run", sim_model, "--source", source, "--hand", hand), *phrases)
