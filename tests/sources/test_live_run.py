"""A real recording, played through each live source, drives the hand."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import mne
import numpy as np
import pytest
from scipy.signal import resample_poly

from bcictl import Decoder, load, read
from sources.cyton_emulator import CytonEmulator, microvolts_per_count
from sources.listening import without
from sources.outlets import EegOutlet, lsl_on_loopback  # noqa: F401
from support import bcictl, bcictl_json, physionet

CHANNELS = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "CPz"]
RATE, SECONDS = 250, 12


def as_a_cyton_would(run):
    """At its rate and in its steps, on electrode offsets."""
    recording = read(physionet(7, run))
    names = [name.casefold() for name in recording.channels]
    signal = recording.data[[names.index(name.casefold()) for name in CHANNELS]]
    signal = resample_poly(signal, 25, 16, axis=1) + np.linspace(-2e4, 2e4, 8)[:, None]
    return np.rint(signal / microvolts_per_count()) * microvolts_per_count(), recording.events


def save(path, signal, events=()):
    raw = mne.io.RawArray(signal / 1e6, mne.create_info(CHANNELS, RATE, "eeg"), verbose="error")
    for event in events:
        raw.annotations.append(event.onset_s, event.duration_s, event.label)
    raw.save(path, fmt="double", verbose="error")
    return path


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    runs = [save(folder / f"{run}_raw.fif", *as_a_cyton_would(run)) for run in (4, 8)]
    options = "--events", "T0=rest,T1=left,T2=right", "--false-per-min", 6
    bcictl_json("train", *runs, "-o", folder / "model.onnx", *options)
    (folder / "settings.toml").write_text(f"[source.cyton]\nchannels = {json.dumps(CHANNELS)}\n")
    return folder / "model.onnx"


@pytest.fixture(scope="module")
def stretch(model):
    """A part of a run, not trained on, and 256 samples in it whose loss hides a command.

    Of all such parts, the one with the most commands that outlast the loss.
    """
    signal, loaded = as_a_cyton_would(12)[0], load(model)

    def commands(part):
        steps = Decoder(loaded).step(part[:, : (SECONDS - 1) * RATE])
        return [round(step.time_s * RATE) for step in steps if step.command]

    candidates = []
    for start in range(0, signal.shape[1] - (SECONDS + 2) * RATE, 2 * RATE):
        part = signal[:, start : start + (SECONDS + 2) * RATE]
        if at := commands(part):
            gap = range(at[0] - 128, at[0] + 128)
            if gap.stop < SECONDS * RATE / 2:
                # What follows a gap may come too late to be used.
                damaged = (without(part, range(gap.start, gap.stop + late)) for late in (0, RATE))
                candidates.append((min(len(commands(each)) for each in damaged), part, gap))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def run(model, source, *options):
    """The commands with their times, and all that was said."""
    settings = "--settings", model.with_name("settings.toml"), "--seconds", SECONDS, "--json"
    result = bcictl("run", model, "--source", source, "--hand", "sim", *settings, *options)
    assert result.returncode == 0, result.stderr
    hand = json.loads(result.stdout)["hand"]
    assert hand["acknowledged"] == hand["sent"] >= 1, result.stderr
    return re.findall(r"([\d.]+) s +command +(\w+)", result.stderr), result.stderr


def run_live(model, signal, lost, port):
    """Through a Cyton and through LSL, side by side, in half-second bursts."""
    rng = np.random.default_rng(0)

    def wire(number, packet):
        garbage = b"\xa0" + rng.bytes(40) if number % 100 == 55 else b""
        return garbage + packet * (number not in lost)

    with (
        CytonEmulator(port, signal, wire=wire, burst_s=0.5),
        EegOutlet(signal, drop=lost, burst_s=0.5, names=CHANNELS, units="microvolts"),
        ThreadPoolExecutor() as pool,
    ):
        return list(pool.map(partial(run, model), [f"cyton:{port}", "lsl"]))


def test_with_nothing_lost_the_commands_are_those_of_a_replay(model, stretch, tmp_path):
    signal, _ = stretch
    expected, _ = run(model, f"replay:{save(tmp_path / 'part_raw.fif', signal)}", "--speed", "max")
    assert expected
    for commands, said in run_live(model, signal, (), tmp_path / "dongle"):
        assert commands == expected, said


def test_a_loss_holds_commands_back_and_control_returns(model, stretch, tmp_path):
    signal, gap = stretch
    for commands, said in run_live(model, signal, {30, *gap}, tmp_path / "dongle"):
        assert commands, said
        assert min(float(time_s) for time_s, _ in commands) > gap.stop / RATE, said
