import json
import subprocess
import sys
from collections import Counter

import mne
import numpy as np
import pytest

import bcictl
from readers.writers import marks, traces, write_edf
from support import bcictl_json, physionet, shared

SAMPLES = [
    "bdf/3ch-status-triggers.bdf",
    "brainvision/bv_export_bv_txt_bin_vector_16bit.vhdr",
    "brainvision/testbva.vhdr",
    "edf/analyzer-export-32ch-annotations.edf",
    "edf/clinical-19ch-eog-ecg-trigger.edf",
    "eeglab/continuous-15ch-data-inside.set",
    "gdf/v1-openvibe-1ch.gdf",
    "gdf/v2-motor-imagery-3eeg-3eog.gdf",
]
FOLDERS = [
    *("bci2000", "brainflow-csv", "emotiv", "muse", "openbci-gui", "openvibe-csv"),
    *("plain-csv", "unicorn", "xdf"),
]
ONE_FIST = {"T0": "rest", "T1": "left", "T2": "right"}


def run_named(tmp_path, name):
    (tmp_path / name).symlink_to(physionet(1, 4))
    return bcictl.read(tmp_path / name)


@pytest.mark.parametrize("name", SAMPLES)
def test_files_from_other_programs_give_their_known_contents(name):
    expected = json.loads(shared("formats/EXPECTED.json").read_text())[name]
    recording = bcictl.read(shared(f"formats/{name}"))
    assert recording.name == name.split("/")[1]
    assert list(recording.channels) == expected["names"]
    assert (recording.rate_hz, recording.samples) == (expected["rate_hz"], expected["samples"])
    assert Counter(event.label for event in recording.events) == expected["events"]
    assert not recording.event_classes
    if expected["rms_uv_first"] is None:
        assert "assumed microvolts" in recording.notes[0]
    else:
        assert recording.data[0].std() == pytest.approx(expected["rms_uv_first"], rel=1e-4)
        assert not recording.notes


@pytest.mark.parametrize("folder", FOLDERS)
def test_inspect_gives_the_known_contents_of_headset_files(folder):
    known = json.loads(shared("formats/EXPECTED.json").read_text())
    files = sorted(shared(f"formats/{folder}").iterdir())
    assert files
    for file in files:
        expected = known[f"{folder}/{file.name}"]
        expected |= expected.get("also_right", {})
        rate = ["--rate", expected["rate_hz"]] if folder == "plain-csv" else []
        found = bcictl_json("inspect", file, *rate)
        assert len(found["channels"]) == expected["eeg_channels"]
        if expected["names"]:
            assert found["channels"] == expected["names"][: expected["eeg_channels"]]
        for key in ("rate_hz", "samples", "events"):
            assert found[key] == expected[key], file
        if expected["rms_uv_first"] is None:
            assert any("--unit" in note for note in found["notes"])
        else:
            assert found["rms_uv"][0] == pytest.approx(expected["rms_uv_first"], rel=1e-4)


def test_reading_prints_nothing_and_warns_of_nothing():
    script = (
        "import logging, sys, bcictl; logging.disable(); [bcictl.read(p) for p in sys.argv[1:]]"
    )
    paths = [shared(f"formats/{name}") for name in SAMPLES]
    result = subprocess.run(
        [sys.executable, "-W", "error", "-c", script, *paths], capture_output=True, text=True
    )
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_listing_the_readers_imports_no_heavy_library():
    script = (
        "import sys; from bcictl_plugins.acquisition.readers import bcictl_readers; "
        "print(len(bcictl_readers()) > 5, {'mne', 'scipy', 'pymatreader'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True set()\n"


def test_physionet_equals_what_mne_reads_unaided():
    recording = bcictl.read(physionet(1, 4))
    raw = mne.io.read_raw_edf(physionet(1, 4), verbose="error")
    np.testing.assert_allclose(recording.data, raw.get_data() * 1e6, atol=1e-9)
    assert marks(recording) == [
        (round(a["onset"], 4), round(a["duration"], 4), a["description"]) for a in raw.annotations
    ]
    assert recording.channels[7:11] == ("C5", "C3", "C1", "Cz")
    assert (recording.event_classes, recording.notes) == (ONE_FIST, ())


@pytest.mark.parametrize("run", range(3, 15))
def test_physionet_classes_follow_the_run(tmp_path, run):
    both = {"T0": "rest", "T1": "fists", "T2": "feet"}
    recording = run_named(tmp_path, f"copy of s042r{run:02}.EDF")
    assert recording.event_classes == (both if run in (5, 6, 9, 10, 13, 14) else ONE_FIST)
    assert not recording.notes


def test_a_physionet_rest_run_is_all_rest():
    assert bcictl.read(physionet(1, 1)).event_classes == {"T0": "rest"}


def test_a_renamed_physionet_run_says_what_was_assumed(tmp_path):
    recording = run_named(tmp_path, "monday.edf")
    assert recording.event_classes == ONE_FIST
    assert "Assumed" in recording.notes[0]
    assert "--events" in recording.notes[0]


def test_physionet_codes_are_not_applied_to_another_layout(tmp_path):
    channels = traces([f"E{n}" for n in range(64)], 320)
    path = write_edf(tmp_path / "S001R04.edf", channels, 2, notes=b"+0\x14T0\x14\0+1\x14T1\x14\0")
    recording = bcictl.read(path)
    assert (len(recording.events), recording.event_classes) == (2, {})
