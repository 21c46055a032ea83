import numpy as np
import pytest

from bcictl import StreamInfo, read
from bcictl.diagnosis.electrodes import check_electrodes, measure_rate
from support import physionet


def sine(hz, rms, rate=250):
    return rms * np.sqrt(2) * np.sin(2 * np.pi * hz * np.arange(5 * rate) / rate)


def check(signal, rate=250, rail_uv=None):
    return check_electrodes([signal], StreamInfo(("C3",), rate, rail_uv))[0]


@pytest.mark.parametrize(("rate", "mains"), [(250, 50), (250, 60), (125, 60), (512, 50)])
def test_amplitude_and_hum_are_measured_on_a_drifting_offset(rate, mains):
    drift = np.linspace(40_000, 42_000, 5 * rate)
    found = check(drift + sine(10.3, 15, rate) + sine(mains + 0.1, 80, rate), rate)
    assert (found.verdict, found.mains_hz) == ("hum", mains)
    assert (found.amplitude_uv, found.hum_uv) == pytest.approx((15, 80), rel=0.03)


@pytest.mark.parametrize(
    ("verdict", "signal", "rail_uv"),
    [
        ("good", sine(10, 15) + 150_000, 187_500),
        ("good", sine(10, 15) + 2000 * np.exp(-(((np.arange(1250) - 600) / 20) ** 2)), None),
        ("flat", np.zeros(1250), None),
        ("flat", sine(10, 0.1) + 3000, 187_500),
        ("railed", np.full(1250, -187_500), 187_500),
        ("railed", np.full(1250, -187_500), None),
        ("railed", sine(50, 4000).clip(-1000, 1000), None),
        ("noisy", sine(20, 400), None),
        ("missing", np.full(1250, np.nan), None),
    ],
)
def test_verdicts(verdict, signal, rail_uv):
    found = check(signal, rail_uv=rail_uv)
    assert found.verdict == verdict
    assert bool(found.fix) == (verdict != "good")


def test_real_electrodes_pass():
    verdicts = []
    for subject in (1, 3, 7):
        recording = read(physionet(subject, 4))
        stream = StreamInfo(recording.channels, recording.rate_hz)
        for start in range(0, 16000, 3200):
            verdicts += [
                e.verdict for e in check_electrodes(recording.data[:, start:][:, :800], stream)
            ]
    assert verdicts.count("good") > 0.98 * len(verdicts)


@pytest.mark.parametrize("rate", [200, 250, 256])
def test_the_rate_shows_through_bursts_and_stalls(rate):
    sent = np.arange(1, 11) / 2
    delays = np.array([0.3, 0, 0.001, 0.2, 0, 0.4, 0.002, 0, 0.1, 0.45])
    arrivals = list(zip(sent + delays, sent * rate, strict=True))
    assert measure_rate(arrivals) == pytest.approx(rate, rel=0.002)
    assert measure_rate(arrivals[:2]) is None
