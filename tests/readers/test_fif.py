import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bcictl
from readers.writers import Trace, marks, mne_raw, rows, traces, write_fif


@pytest.mark.parametrize("date", [None, 1_700_000_000])
def test_events_count_from_the_first_sample_kept(tmp_path, date):
    pulses = np.zeros(1000)
    pulses[500:505] = 3
    channels = [
        *traces(["C3", "Cz", "C4", "Left", "HEOG"], 1000),
        Trace("STI 001", pulses * 5 / 3),
        Trace("STI 014", pulses),
    ]
    raw = mne_raw(channels, ["eeg", "eeg", "eeg", "eog", "eeg", "stim", "stim"], first_samp=2500)
    raw.set_meas_date(date)
    raw.set_annotations(mne.Annotations([1], [2], ["left"]))
    raw.info["bads"] = ["Cz"]
    raw.save(tmp_path / "a.fif", verbose="error")
    recording = bcictl.read(tmp_path / "a.fif")
    assert recording.channels == ("C3", "C4")
    assert_allclose(recording.data, rows(channels)[[0, 2]], atol=1e-4)
    assert marks(recording) == [(1, 2, "left"), (2, 0, "3")]
    assert "bad: Cz" in recording.notes[0]


@pytest.mark.parametrize(
    ("saved", "name"), [("a.fif.gz", "b.fif.gz"), ("a.fif.gz", "B.FIF.GZ"), ("a.fif", "B.FIF")]
)
def test_compressed_and_upper_case_names(tmp_path, saved, name):
    channels = traces(["C3"], 500)
    path = write_fif(tmp_path / saved, channels).rename(tmp_path / name)
    assert_allclose(bcictl.read(path).data, rows(channels), atol=1e-4)


def test_microvolts_saved_as_volts_get_a_note(tmp_path):
    path = write_fif(tmp_path / "a.fif", [Trace("C3", np.tile([-2e7, 2e7], 100))])
    assert "2e+07 µV RMS" in bcictl.read(path).notes[0]


def test_a_pause_is_nan(tmp_path):
    raw = mne_raw(traces(["C3"], 1000))
    raw.set_annotations(mne.Annotations([1], [1], ["BAD_ACQ_SKIP"]))
    raw.save(tmp_path / "a.fif", buffer_size_sec=1, verbose="error")
    missing = np.isnan(bcictl.read(tmp_path / "a.fif").data[0])
    assert np.flatnonzero(missing).tolist() == list(range(250, 500))


def test_a_split_file_is_read_whole_or_refused(tmp_path):
    mne_raw(traces(["C3", "C4"], 200_000)).save(
        tmp_path / "a.fif", split_size="2MB", verbose="error"
    )
    assert bcictl.read(tmp_path / "a.fif").samples == 200_000
    part = tmp_path / "a-1.fif"
    part.write_bytes(part.read_bytes()[:100_000])
    with pytest.raises(bcictl.InputError, match=r"a-1\.fif is truncated"):
        bcictl.read(tmp_path / "a.fif")


def test_epochs_are_refused(tmp_path):
    epochs = mne.make_fixed_length_epochs(mne_raw(traces(["C3"], 1000)), verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    with pytest.raises(bcictl.InputError, match="holds epochs"):
        bcictl.read(tmp_path / "a-epo.fif")
