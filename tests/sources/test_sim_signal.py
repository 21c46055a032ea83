"""What the simulated person's signal is made of."""

import re

import mne
import numpy as np
import pytest
from scipy import signal

from bcictl_plugins.acquisition.sources.sim.scalp import position
from sources.sitting import BETA, MU, band_passed, power, record, spectrum

MONTAGE = ["Fp1", "Fz", "F7", "F8", "FC3", "C3", "C1", "Cz", "C4", "Pz", "O1", "O2"]
ROW = {name: row for row, name in enumerate(MONTAGE)}


@pytest.fixture(scope="module")
def resting():
    return record(180, {0: "rest"}, channels=MONTAGE)


def test_amplitudes_are_those_of_scalp_eeg(resting):
    rms = band_passed(resting, (1, 40)).std(axis=1)
    assert ((rms > 4) & (rms < 30)).all(), rms
    assert np.abs(resting.data).max() < 250


def test_the_background_falls_as_one_over_f(resting):
    hz, density = spectrum(resting)
    between_rhythms = ((hz >= 2) & (hz <= 6)) | ((hz >= 35) & (hz <= 45))
    slope = np.polyfit(np.log(hz[between_rhythms]), np.log(density[ROW["Pz"], between_rhythms]), 1)
    assert -1.8 < slope[0] < -1


def test_neighbours_share_more_signal_than_distant_electrodes(resting):
    correlation = np.corrcoef(band_passed(resting, (32, 45)))[ROW["C3"]]
    assert 0.6 < correlation[ROW["C1"]] < 0.98
    assert correlation[ROW["C1"]] > correlation[ROW["Cz"]] > abs(correlation[ROW["C4"]])


@pytest.mark.parametrize(("band", "valley"), [(MU, (5, 7)), (BETA, (35, 45))])
def test_motor_rhythms_are_bands_that_wax_and_wane(resting, band, valley):
    hz, density = spectrum(resting)
    inside, beside = (density[ROW["C3"], (hz >= lo) & (hz <= hi)] for lo, hi in (band, valley))
    assert inside.max() > 4 * beside.mean()
    assert inside.max() < 0.2 * inside.sum()
    assert power(resting, band)["C3"] > 4 * power(resting, band)["Fz"]
    envelope = np.abs(signal.hilbert(band_passed(resting, band)[ROW["C3"]]))
    assert envelope.std() > 0.4 * envelope.mean()


def test_alpha_is_strongest_at_the_back(resting):
    alpha = power(resting, (8, 11))
    assert min(alpha["O1"], alpha["O2"]) > 5 * max(alpha["Fz"], alpha["Fp1"])


def test_blinks_are_strongest_at_the_front(resting):
    slow = band_passed(resting, (0.3, 8))
    blinks, _ = signal.find_peaks(slow[ROW["Fp1"]], height=50, distance=250)
    assert 6 < len(blinks) / 3 < 20
    heights = slow[:, blinks].mean(axis=1)
    assert heights[ROW["Fp1"]] > 2 * heights[ROW["Fz"]] > 4 * abs(heights[ROW["Pz"]])


def test_electrodes_drift_slowly(resting):
    means = resting.data.reshape(len(MONTAGE), 36, -1).mean(axis=2)
    assert (means.std(axis=1) > 4).all()


def test_each_sensor_has_noise_of_its_own():
    hiss = band_passed(record(10, rate_hz=1000), (200, 450))
    assert ((hiss.std(axis=1) > 0.5) & (hiss.std(axis=1) < 3)).all()
    assert np.abs(np.corrcoef(hiss) - np.eye(8)).max() < 0.1


@pytest.mark.parametrize(("options", "hum"), [({}, 50), ({"mains_hz": 60}, 60)])
def test_mains_hum(options, hum):
    hz, density = spectrum(record(20, **options))
    assert (hz[hz > 35][density[:, hz > 35].argmax(axis=1)] == hum).all()


def test_hum_above_half_the_rate_does_not_alias():
    quiet, humming = (record(2, rate_hz=100, mains_hz=hz).data for hz in (0, 60))
    np.testing.assert_array_equal(quiet, humming)


def test_offsets_are_constant_and_differ_by_electrode():
    offsets = record(5, offset_uv=30_000).data - record(5).data
    assert np.ptp(offsets, axis=1).max() < 1e-6
    assert 10_000 < np.ptp(offsets[:, 0]) <= 60_000


def test_blocks_join_without_a_seam(resting):
    steps = np.diff(band_passed(resting, (60, 120)), prepend=0)
    by_place_in_block = steps.reshape(-1, 500).var(axis=0)
    assert by_place_in_block.max() < 1.5 * by_place_in_block.min()


def test_positions_agree_with_a_standard_montage():
    cap = mne.channels.make_standard_montage("brainproducts-RNP-BA-128").get_positions()["ch_pos"]
    ten_ten = {name: place for name, place in cap.items() if re.fullmatch(r"\D{1,2}(z|\d+)", name)}
    assert len(ten_ten) >= 64
    for name, place in ten_ten.items():
        cosine = position(name) @ place / np.linalg.norm(place)
        assert cosine > np.cos(np.radians(1)), name


def test_unknown_names_spread_over_the_motor_area():
    places = np.array([position(name) for name in ["red", "blue", *(f"ch{n}" for n in range(16))]])
    assert np.abs(places[:, 1]).max() < 0.5
    assert places[:, 2].min() > 0.2
    assert 6 < (places[:, 0] < 0).sum() < 12
    assert (np.linalg.norm(places[:, None] - places, axis=2) + np.eye(18)).min() > 0.02
