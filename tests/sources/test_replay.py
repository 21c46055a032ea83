"""The replay source gives a file as `bcictl.read` does, in short chunks."""

import shutil

import numpy as np
import pytest

import bcictl
from bcictl import Event, InputError, Recording, StreamInfo
from bcictl_plugins.acquisition.sources import replay
from sources.sitting import source
from support import physionet


def play(argument, **options):
    player = source("replay", str(argument), **options)
    info = player.open(StreamInfo(("C3",), 500.0))
    chunks = list(iter(player.read, None))
    assert player.read() is None
    assert not player.live
    return info, chunks


def test_a_real_recording_comes_out_whole():
    recording = bcictl.read(physionet(1, 4))
    info, chunks = play(physionet(1, 4))
    assert info == StreamInfo(recording.channels, 160)
    np.testing.assert_array_equal(np.hstack([chunk.samples for chunk in chunks]), recording.data)
    assert {chunk.samples.shape[1] for chunk in chunks} == {16}
    timed = [(index, event) for index, chunk in enumerate(chunks) for event in chunk.events]
    assert tuple(event for _, event in timed) == recording.events
    assert len(timed) == 30
    assert all(index / 10 <= event.onset_s < (index + 1) / 10 for index, event in timed)


def test_a_given_rate_a_short_last_chunk_gaps_and_events_on_the_edges(monkeypatch):
    data = np.arange(30.0)[None]
    data[0, 13] = np.nan
    events = [Event(at / 125, 0, str(at)) for at in (-5, 0, 11.9, 12, 29, 30)]
    monkeypatch.setattr(
        replay, "read", lambda path, rate_hz, **_: Recording(data, ["C3"], rate_hz, events)
    )
    info, chunks = play("no-rate.csv", rate_hz=125)
    assert info.rate_hz == 125
    assert [chunk.samples.shape[1] for chunk in chunks] == [12, 12, 6]
    np.testing.assert_array_equal(np.hstack([chunk.samples for chunk in chunks]), data)
    labels = [[event.label for event in chunk.events] for chunk in chunks]
    assert labels == [["-5", "0", "11.9"], ["12"], ["29"]]


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    shutil.copy(physionet(1, 4), tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert play("~/S001R04.edf")[0].rate_hz == 160


@pytest.mark.parametrize(
    ("argument", "options", "phrase"),
    [
        ("", {}, "replay:FILE"),
        ("absent.edf", {}, r"absent\.edf"),
        ("absent.edf", {"rate_hz": 0}, "above 0"),
        ("absent.edf", {"rate_hz": float("nan")}, "above 0"),
    ],
)
def test_bad_input_is_refused(argument, options, phrase):
    with pytest.raises(InputError, match=phrase):
        play(argument, **options)
