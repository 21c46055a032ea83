"""Layouts of the recording programs that the real sample files do not show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bcictl
from readers.tables import lines_of, read_lines, values
from readers.writers import marks

ROWS = np.arange(600)
ZEROS = np.zeros(600)
MARKER = np.where(ROWS == 100, 7.0, 0.0)


@pytest.mark.parametrize("channels", [4, 8, 16])
@pytest.mark.parametrize("others", [0, 3])
@pytest.mark.parametrize("clock", [[], ["12:00:53.329"]])
@pytest.mark.parametrize("decimal", [".", ","])
def test_the_earliest_openbci_files(tmp_path, channels, others, clock, decimal):
    eeg = values(600, channels)
    rows = lines_of(ROWS % 256, *eeg, *[ZEROS] * others, separator=", ")
    rows = [", ".join([row.replace(".", decimal), *clock]) for row in rows]
    top = ["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 200.0 Hz", "%First Column = SampleIndex"]
    recording = read_lines(tmp_path, top + rows, "a.txt")
    assert_allclose(recording.data, eeg)
    assert (recording.rate_hz, recording.notes) == (200, ())


@pytest.mark.parametrize(
    ("width", "first", "channels", "rate_hz"), [(32, 1, 16, 125), (32, 1, 16, 250), (8, 1, 4, 256)]
)
def test_brainflow_boards_by_their_columns_and_times(tmp_path, width, first, channels, rate_hz):
    table = np.zeros((width, 600))
    table[0], table[first : first + channels] = ROWS % 256, values(600, channels)
    table[-2], table[-1] = 1.7e9 + (ROWS // 30 * 30) / rate_hz, MARKER
    recording = read_lines(tmp_path, lines_of(*table, separator="\t"))
    assert_allclose(recording.data, values(600, channels))
    assert recording.rate_hz == rate_hz
    assert marks(recording) == [(round(100 / rate_hz, 4), 0, "7")]


def test_an_unknown_brainflow_board_is_not_guessed(tmp_path):
    lines = lines_of(ROWS, *values(600, 50), 1.7e9 + ROWS / 250, ZEROS, separator="\t")
    with pytest.raises(bcictl.InputError, match="53 columns"):
        read_lines(tmp_path, lines)


@pytest.mark.parametrize("rate", ["eeg_256;mot_64;pm_0.1;pow_8", "256"])
def test_emotivpro(tmp_path, rate):
    slow = np.where(ROWS % 32 == 0, "1.5", "")
    mark = np.where(ROWS == 128, "22", "")
    lines = [
        f"title:a, start timestamp:2021-06-14T10:18:21.49+02:00, sampling rate:{rate}, samples:600",
        "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.Pz,EEG.RawCq,EEG.Battery,"
        "MarkerIndex,MarkerType,MarkerValueInt,EEG.MarkerHardware,CQ.AF3,EQ.AF3,POW.AF3.Theta",
        *lines_of(
            *(1.6e9 + ROWS / 256, ROWS % 256, ZEROS, *values(600), ZEROS, ZEROS),
            *(mark, mark, mark, ZEROS, ZEROS, slow, slow),
        ),
    ]
    recording = read_lines(tmp_path, lines)
    assert recording.channels == ("EEG.AF3", "EEG.T7", "EEG.Pz")
    assert (recording.rate_hz, marks(recording), recording.notes) == (256, [(0.5, 0, "22")], ())


def test_mind_monitor_snapshots_are_not_eeg(tmp_path):
    times = np.datetime64("2024-05-01T10:00:00.000") + ROWS * 1003
    header = "TimeStamp,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,Elements"
    with pytest.raises(bcictl.InputError, match="Constant"):
        read_lines(tmp_path, [header, *lines_of(times, *values(600, 5))], rate_hz=256)


def test_unicorn_with_a_held_trigger_and_lost_samples(tmp_path):
    header = ", ".join([*(f"EEG {n}" for n in range(1, 9)), "CNT", "BAT", "STATUS"])
    counter, status = ROWS + 100 * (ROWS >= 500), 2.0 * (ROWS // 100 == 1)
    recording = read_lines(tmp_path, [header, *lines_of(*values(600, 8), counter, ZEROS, status)])
    assert recording.samples == 600
    assert marks(recording) == [(0.4, 0.4, "2"), (1.75, 0.5, bcictl.GAP)]


def test_openvibe_cues_and_overlapping_blocks(tmp_path):
    rows = np.concatenate([ROWS[:300], ROWS[200:]])
    events = np.where(rows == 400, "769:781,4.005:4.005,0:0", ",,")
    header = "Time:100Hz,Epoch,1,2,3,Event Id,Event Date,Event Duration"
    lines = lines_of(rows / 100, rows * 0, *values(600)[:, rows], events)
    recording = read_lines(tmp_path, [header, *lines])
    assert_allclose(recording.data, values(600))
    assert marks(recording) == [(4.005, 4, "769"), (4.005, 0, "781")]
    assert recording.event_classes == {"769": "left"}


@pytest.mark.parametrize(
    "header", ["Time:2,End Time,A,B", "Time (s);A;Min frequency band;Max frequency band"]
)
def test_openvibe_features_are_refused(tmp_path, header):
    lines = lines_of(ROWS / 8, *values(600), separator=";" if ";" in header else ",")
    with pytest.raises(bcictl.InputError, match="not a continuous recording"):
        read_lines(tmp_path, [header, *lines])
