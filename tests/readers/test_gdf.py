import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import bcictl
from readers.writers import Trace, marks, noise, traces, write_gdf

LABELS_2A = ["EEG"] * 22 + ["EOG-left", "EOG-central", "EOG-right"]
for _row, _name in {0: "Fz", 7: "C3", 9: "Cz", 11: "C4", 19: "Pz"}.items():
    LABELS_2A[_row] = f"EEG-{_name}"
LABELS_2B = ["EEG:C3", "EEG:Cz", "EEG:C4", "EOG:ch01", "EOG:ch02", "EOG:ch03"]


def session(path, labels, cues, more=(), channels=None):
    """40 s, with a trial every 8 s from 10 s on."""
    events = list(more)
    for number, code in enumerate(cues):
        events += [(10 + 8 * number, 768, 7.5), (12 + 8 * number, code, 1.25)]
    return write_gdf(path, channels or traces(labels, 10000), 40, events, version=1.99)


def spans(recording):
    classes = recording.event_classes
    return [(e.onset_s, e.end_s, classes[e.label]) for e in recording.events if e.label in classes]


@pytest.mark.parametrize(("version", "extra_blocks"), [(1.25, 0), (1.99, 0), (2.2, 1), (2.51, 2)])
def test_versions_with_mixed_types_units_and_rates(tmp_path, version, extra_blocks):
    values = noise(500).astype(float)
    holed = np.where(np.arange(500) == 7, np.nan, values)
    channels = [
        Trace("C3", values, gain=0.5),
        Trace("ECG", noise(1000)),
        Trace("Cz", values, "mV", dtype="<i4"),
        Trace("C4", holed, dtype="<f4"),
    ]
    path = tmp_path / "A.GDF"
    events = [(0.5, 5, 1)]
    write_gdf(path, channels, 2, events, version=version, event_hz=1000, extra_blocks=extra_blocks)
    recording = bcictl.read(path)
    assert (recording.channels, recording.rate_hz) == (("C3", "Cz", "C4"), 250)
    assert_allclose(recording.data, [values / 2, values * 1000, holed], atol=1e-6)
    assert marks(recording) == [(0.5, 1, "5")]


def test_the_event_table_is_optional(tmp_path):
    path = write_gdf(tmp_path / "a.gdf", traces(["C3"], 500), 2, version=1.25)
    assert bcictl.read(path).events == ()


@pytest.mark.parametrize("numbered", [False, True])
def test_2a_has_named_channels_and_trials_of_four_seconds(tmp_path, numbered):
    numbers = iter(range(17))
    labels = [f"EEG-{next(numbers)}" if numbered and x == "EEG" else x for x in LABELS_2A]
    recording = bcictl.read(session(tmp_path / "A01T.gdf", labels, [769, 770, 771, 772]))
    assert " ".join(recording.channels) == (
        "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
    )
    assert spans(recording) == [
        (12, 16, "left"),
        (20, 24, "right"),
        (28, 32, "feet"),
        (36, 40, "tongue"),
    ]
    assert not recording.notes


@pytest.mark.parametrize(
    ("name", "more", "end"),
    [("B0101T", [], 16), ("B0103T", [], 16.5), ("renamed", [(12.5, 781, 4)], 16.5)],
)
def test_2b_trials_are_longer_with_feedback(tmp_path, name, more, end):
    recording = bcictl.read(session(tmp_path / f"{name}.gdf", LABELS_2B, [769], more))
    assert recording.channels == ("EEG:C3", "EEG:Cz", "EEG:C4")
    assert spans(recording) == [(12, end, "left")]


def test_eye_blocks_and_rejected_trials_are_ignored(tmp_path):
    more = [(0, 276, 2), (3, 1077, 0), (18, 1023, 0)]
    recording = bcictl.read(session(tmp_path / "a.gdf", LABELS_2B, [769, 770, 769], more))
    ignored = [span[:2] for span in spans(recording) if span[2] == bcictl.IGNORE]
    assert ignored == [(0, 10), (3, 10), (18, 24)]


def test_the_break_between_runs_is_nan(tmp_path):
    channels = traces(LABELS_2B, 10000)
    for channel in channels:
        channel.values[1000:1100] = -32768
    channels[0].values[5000] = -32768
    recording = bcictl.read(session(tmp_path / "a.gdf", LABELS_2B, [769], channels=channels))
    assert np.flatnonzero(np.isnan(recording.data).any(axis=0)).tolist() == list(range(1000, 1100))


@pytest.mark.parametrize("folder", ["gdf", "gdf/true_labels", "true_labels"])
def test_hidden_cues_take_their_classes_from_the_label_file(tmp_path, folder):
    for name in ("gdf", folder):
        (tmp_path / name).mkdir(exist_ok=True)
    savemat(tmp_path / "gdf/A01E.mat", {"data": [1.0]})
    savemat(tmp_path / folder / "A01E.mat", {"classlabel": np.array([[4], [1]], np.uint8)})
    recording = bcictl.read(session(tmp_path / "gdf/A01E.gdf", LABELS_2A, [783, 783]))
    assert spans(recording) == [(12, 16, "tongue"), (20, 24, "left")]
    assert sum(event.label == "783" for event in recording.events) == 2


def test_hidden_cues_without_labels_are_ignored(tmp_path):
    recording = bcictl.read(session(tmp_path / "A01E.gdf", LABELS_2A, [783]))
    assert spans(recording) == [(12, 16, bcictl.IGNORE)]
    assert "A01E.mat" in recording.notes[0]
    assert "true_labels" in recording.notes[0]


@pytest.mark.parametrize("labels", [[1, 2, 1], [1, 5]])
def test_labels_of_another_session_are_refused(tmp_path, labels):
    savemat(tmp_path / "A01E.mat", {"classlabel": labels})
    with pytest.raises(bcictl.InputError, match="does not fit"):
        bcictl.read(session(tmp_path / "A01E.gdf", LABELS_2A, [783, 783]))


def test_cues_in_another_gdf_file_say_what_was_assumed(tmp_path):
    recording = bcictl.read(session(tmp_path / "a.gdf", ["FC3", "FC4"], [770], [(30, 769, 6)]))
    assert spans(recording) == [(12, 16, "right"), (30, 36, "left")]
    assert "Assumed" in recording.notes[0]
