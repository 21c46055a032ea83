import numpy as np
import pytest
from numpy.testing import assert_allclose

import bcictl
from readers.writers import Trace, marks, noise, rows, traces, write_edf


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("name", ["a.edf", "A.BDF", "a.rec"])
def test_the_content_decides_between_edf_and_bdf(tmp_path, name, bdf):
    channels = traces(["C3..", " C4"], 500)
    path = write_edf(tmp_path / name, channels, 2, notes=b"+0.5\x151.5\x14go\x14\0", bdf=bdf)
    recording = bcictl.read(path)
    assert (recording.channels, recording.rate_hz) == (("C3", "C4"), 250)
    assert_allclose(recording.data, rows(channels), atol=1e-6)
    assert marks(recording) == [(0.5, 1.5, "go")]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_annotations_in_either_encoding(tmp_path, encoding):
    notes = "+1\x14puño\x14más\x14\0".encode(encoding)
    path = write_edf(tmp_path / "a.edf", traces(["C3"], 500), 2, notes=notes)
    assert marks(bcictl.read(path)) == [(1, 0, "puño"), (1, 0, "más")]


def test_each_channel_has_its_own_unit(tmp_path):
    values = noise(250)
    units = {"uV": 1, "µV": 1, "UV": 1, "mV": 1e3, "V": 1e6, "nV": 1e-3, "": 1}
    channels = [Trace(f"C{n}", values, unit) for n, unit in enumerate(units)]
    recording = bcictl.read(write_edf(tmp_path / "a.edf", channels, 1))
    assert_allclose(recording.data, np.outer(list(units.values()), values), atol=1e-4)
    assert recording.notes == (
        "The file gives no unit of voltage for C6; assumed microvolts. --unit overrides that.",
    )


def test_other_rates_leave_the_eeg_as_it_is(tmp_path):
    def wave(rate_hz):
        return 20000 + 1000 * np.sin(2 * np.pi * 10 * np.arange(4 * rate_hz) / rate_hz)

    pulses = np.zeros(4000)
    pulses[1501] = 7
    channels = [
        *traces(["C3"], 1000),
        Trace("C4", wave(125)),
        Trace("ECG", noise(2000)),
        Trace("Belt", noise(40)),
        Trace("Trigger", pulses),
    ]
    recording = bcictl.read(write_edf(tmp_path / "a.edf", channels, 4))
    assert (recording.channels, recording.rate_hz) == (("C3", "C4"), 250)
    assert_allclose(recording.data[0], channels[0].values, atol=1e-6)
    assert_allclose(recording.data[1, 30:-30], wave(250)[30:-30], atol=5)
    assert marks(recording) == [(1.501, 0, "7")]
    assert [note.split(":")[0][:13] for note in recording.notes] == [
        "Left out Belt",
        "Resampled C4 ",
    ]


def test_a_gap_is_nan_and_later_events_keep_their_place(tmp_path):
    channels = traces(["C3"], 750)
    notes = b"+10.75\x14late\x14\0"
    path = write_edf(tmp_path / "a.edf", channels, 3, notes=notes, starts=[0.25, 1.25, 10.25])
    recording = bcictl.read(path)
    expected = np.insert(rows(channels), [500] * 2000, np.nan, axis=1)
    assert_allclose(recording.data, expected, atol=1e-6)
    assert marks(recording) == [(10.5, 0, "late")]
    assert "pauses for 8 s" in recording.notes[0]


@pytest.mark.parametrize(("starts", "cause"), [([0, 0.5], "overlap"), ([0, 9e6], "4 hours")])
def test_impossible_record_times_are_refused(tmp_path, starts, cause):
    with pytest.raises(bcictl.InputError, match=cause):
        bcictl.read(write_edf(tmp_path / "a.edf", traces(["C3"], 500), 2, starts=starts))


@pytest.mark.parametrize("stated", [-1, 0, 2])
def test_a_recording_that_was_never_closed_is_read_with_a_note(tmp_path, stated):
    path = write_edf(tmp_path / "a.edf", traces(["C3"], 1000), 4, stated=stated)
    path.write_bytes(path.read_bytes()[:-10])
    recording = bcictl.read(path)
    assert recording.samples == 750
    assert "unfinished last one" in recording.notes[0]


def test_repeated_labels_are_numbered(tmp_path):
    channels = traces(["C3", "C3", "EOG", "EOG", "C4"], 250)
    recording = bcictl.read(write_edf(tmp_path / "a.edf", channels, 1))
    assert recording.channels == ("C3", "C3 #2", "C4")
    assert_allclose(recording.data, rows(channels)[[0, 1, 4]], atol=1e-6)
    assert "share a label" in recording.notes[0]


def test_status_is_read_unscaled_and_without_its_flags(tmp_path):
    status = np.full(500, 0x1D0000)
    status[100] += 3
    status[300:] ^= 0x010000
    channels = [*traces(["C3"], 500), Trace("Status", status, gain=0.03125)]
    path = write_edf(tmp_path / "a.bdf", channels, 2, bdf=True)
    assert marks(bcictl.read(path)) == [(0.4, 0, "3")]


def test_a_trigger_that_is_also_an_annotation_counts_once(tmp_path):
    pulses = np.zeros(500)
    pulses[[125, 250]] = 2
    channels = [*traces(["C3"], 500), Trace("Marker", pulses)]
    path = write_edf(tmp_path / "a.edf", channels, 2, notes=b"+1\x142\x14\0")
    assert marks(bcictl.read(path)) == [(0.5, 0, "2"), (1, 0, "2")]


def test_a_file_without_eeg_says_what_it_has(tmp_path):
    with pytest.raises(bcictl.InputError, match="no EEG channel, only ECG, EMG"):
        bcictl.read(write_edf(tmp_path / "a.edf", traces(["ECG", "EMG"], 250), 1))
