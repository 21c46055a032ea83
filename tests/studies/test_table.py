"""The command that makes the studies' table."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat

from readers.writers import Trace, write_gdf
from support import ROOT, assert_refused, shared

LABELS_2B = ["EEG:C3", "EEG:Cz", "EEG:C4", "EOG:ch01", "EOG:ch02", "EOG:ch03"]
CLASSES = np.array([1, 2, 2, 1, 1, 2, 1, 2])
CUES_S = 3 + 8 * np.arange(8)
SECONDS = 66


def studies(*arguments):
    command = [sys.executable, "-m", "benchmarks.studies", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)


def rows(result):
    assert result.returncode == 0, result.stderr
    lines = [line for line in result.stdout.splitlines() if line.startswith("| ")]
    return {cells[0]: cells[1:] for cells in (line[2:-2].split(" | ") for line in lines)}


def signal(seed, imagined=CLASSES):
    """Noise at 250 Hz that fades over the other hemisphere for 4 s from each cue."""
    data = np.random.default_rng(seed).normal(0, 8, (6, SECONDS * 250))
    for cue_s, hand in zip(CUES_S, imagined, strict=True):
        data[2 if hand == 1 else 0, cue_s * 250 : (cue_s + 4) * 250] *= 0.4
    return data


def write_session(path, data, codes, more=()):
    events = [(cue_s, code, 1.25) for cue_s, code in zip(CUES_S, codes, strict=True)]
    traces = [Trace(label, row, dtype="<f4") for label, row in zip(LABELS_2B, data, strict=True)]
    write_gdf(path, traces, SECONDS, [*events, *more], version=1.99)


def bnci_run(data, artifacts=(0,) * 8):
    classes = np.array(["left hand", "right hand"], object)
    starts = (CUES_S - 3) * 250 + 1
    fields = {"X": data.T, "trial": starts, "y": CLASSES, "artifacts": artifacts}
    return {**fields, "fs": 250, "classes": classes}


@pytest.fixture
def gdf_folder(tmp_path):
    """In the last two trials of the E session, the person imagines the wrong hand."""
    for session in (1, 2):
        write_session(tmp_path / f"B040{session}T.gdf", signal(session), 768 + CLASSES)
    imagined = [*CLASSES[:6], *(3 - CLASSES[6:])]
    rejected = [(CUES_S[2] - 3, 1023, 0)]
    write_session(tmp_path / "B0404E.gdf", signal(4, imagined), [783] * 8, rejected)
    savemat(tmp_path / "B0404E.mat", {"classlabel": CLASSES})
    return tmp_path


def test_competition_gdf_files_are_scored_on_every_trial_of_the_e_sessions(gdf_folder):
    table = rows(studies(gdf_folder))
    assert table["B04"] == ["8", "75.0", "0.500", "κ 0.901"]
    assert table["Mean"] == ["8", "75.0", "0.500", "78.2 %, κ 0.565"]


def test_an_e_session_without_its_labels_is_refused(gdf_folder):
    (gdf_folder / "B0404E.mat").unlink()
    assert_refused(studies(gdf_folder, "--recipe", "csp-lda"), "no labelled trial", "B0404E.mat")


def test_bnci_files_are_scored_and_a_second_run_resumes_from_the_cache(tmp_path):
    for name, runs in {
        "B01T": [bnci_run(signal(1)), bnci_run(signal(2))],
        "B01E": [bnci_run(signal(3), artifacts=[1] + [0] * 7)],
    }.items():
        savemat(tmp_path / f"{name}.mat", {"data": np.array(runs, object)})
    arguments = tmp_path, "--recipe", "csp-lda", "--cache", tmp_path / "cache"
    assert rows(studies(*arguments))["B01"] == ["8", "100.0", "1.000", "–"]
    os.truncate(tmp_path / "B01T.mat", 0)
    assert rows(studies(*arguments))["B01"] == ["8", "100.0", "1.000", "–"]


def test_physionet_rows_use_each_studys_own_classes():
    chosen = "--recipe", "lopez-balanta", "--recipe", "navarro", "--people", "s007"
    table = rows(studies(shared("data/eegmmidb"), *chosen))
    assert table["`lopez-balanta`"][2:5] == ["rest, left, right", "1", "30"]
    # This person has no executed runs.
    assert table["`navarro`"][2:6] == ["executed, imagined", "0", "0", "–"]


def test_a_folder_of_something_else_is_refused(tmp_path):
    assert_refused(studies(tmp_path), "holds no S001/S001R04.edf")
