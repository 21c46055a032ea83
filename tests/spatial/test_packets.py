from dataclasses import replace

import numpy as np
import pytest
import pywt

from bcictl import InputError
from bcictl_plugins.preprocessing import sure
from bcictl_plugins.preprocessing.packets import WaveletPackets
from spatial.windows import assert_exports, layout


def heursure(x):
    """Donoho and Johnstone's rule for noise of 1, by trying every threshold."""
    n, universal = len(x), np.sqrt(2 * np.log(len(x)))
    if (x @ x - n) / n < np.log2(n) ** 1.5 / np.sqrt(n):
        return universal
    risks = {t: n - 2 * (abs(x) <= t).sum() + (np.minimum(abs(x), t) ** 2).sum() for t in abs(x)}
    return min(universal, min(risks, key=risks.get))


def rhythm_in_noise(rate_hz, samples):
    noise = np.random.default_rng(0).standard_normal((2, 1, 3, samples))
    return 2 * noise + 8 * np.sin(2 * np.pi * 13 * np.arange(samples) / rate_hz)


@pytest.mark.parametrize("signal", [0, 0.5, 3, 30])
def test_the_threshold_is_heuristic_sure(signal):
    x = np.random.default_rng(1).standard_normal(80)
    x[:20] *= 1 + signal
    expected = 5 * pywt.threshold(x, heursure(x), "soft")
    np.testing.assert_allclose(sure.shrink(5 * x, np.array([5.0])), expected, atol=1e-12)


@pytest.mark.parametrize("denoise", [False, True])
def test_each_band_is_a_node_as_pywavelets_rebuilds_it(denoise):
    stage, X = WaveletPackets(denoise=denoise), rhythm_in_noise(250, 275)
    bands_hz = stage.prepare(layout(3, 250, 275, hop=25)).bands_hz
    assert (len(bands_hz), bands_hz[0][0], bands_hz[-1][1]) == (9, 125 / 32, 1250 / 32)

    x = X[1, 0, 2] - X[1, 0, 2].mean()
    noise = np.median(np.abs(pywt.dwt(x, "dmey")[1])) / 0.6745
    for band, found in enumerate(stage.transform(X)[1, :, 2]):
        tree = pywt.WaveletPacket(x, "dmey", maxlevel=5)
        for index, node in enumerate(tree.get_level(5, "freq")):
            threshold = denoise * noise * heursure(node.data / noise)
            node.data = pywt.threshold(node.data, threshold, "soft") * (index == band + 1)
        np.testing.assert_allclose(found, tree.reconstruct(), atol=1e-6)
    assert_exports(stage, np.concatenate([X, 0 * X]))


@pytest.mark.parametrize("rate_hz", [125, 160, 500])
def test_a_rhythm_lands_in_its_band_at_any_rate_and_in_any_unit(rate_hz):
    stage, X = WaveletPackets(), rhythm_in_noise(rate_hz, rate_hz)
    bands_hz = stage.prepare(layout(3, rate_hz, rate_hz, hop=5)).bands_hz
    bands = stage.transform(X)
    low, high = bands_hz[bands.var(axis=(0, 2, 3)).argmax()]
    assert low < 13 < high
    np.testing.assert_allclose(stage.transform(1000 * X + 5e4) / 1000, bands, atol=1e-6)


def test_what_cannot_work_is_refused_with_its_cause():
    with pytest.raises(InputError, match="no discrete wavelet"):
        WaveletPackets("morl")
    with pytest.raises(InputError, match="no packet is centred"):
        WaveletPackets(low_hz=90, high_hz=100).prepare(layout())
    with pytest.raises(InputError, match="filter bank"):
        WaveletPackets().prepare(replace(layout(), bands_hz=((4, 8), (8, 12))))
