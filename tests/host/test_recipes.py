import re

import pytest

import bcictl
from bcictl.recipe import find_recipe, load_recipe
from simulated import calibration, write_recipe


@pytest.fixture(scope="module")
def recording():
    return calibration(trials=5)


@pytest.mark.parametrize(
    ("header", "stages", "phrase"),
    [
        ("", ["bandpas", "lda"], "Did you mean 'bandpass'?"),
        ("", ["bandpass\nlo_hz = 8", "lda"], "Did you mean 'low_hz'?"),
        ("", ['bandpass\nlow_hz = "8"', "lda"], "'low_hz' must be a number"),
        ("", ["bandpass\nhigh_hz = 200", "log-power", "lda"], "no band at 250 Hz"),
        ("", ["pick", "lda"], "'channels' is missing"),
        ("", ["log-power", "bandpass", "lda"], "Move it before"),
        ("", ["bandpass", "tangent-space", "lda"], "Put the stage 'covariance' before it"),
        ("", ["bandpass", "log-power"], "must have one classifier"),
        ("", ["bandpass", "lda"], "Put a feature stage"),
        ("", ["log-power", "lda\nshrinkage = 7"], "shrinkage"),
        ("windows = 2", ["lda"], "Did you mean 'window_s'?"),
        ("[controller]\ndwel_s = 1", ["lda"], "Did you mean 'dwell_s'?"),
        ("version = 2", ["lda"], "Upgrade bcictl"),
        ("window_s = ", ["lda"], "line 1"),
    ],
)
def test_a_mistake_is_explained(tmp_path, recording, header, stages, phrase):
    with pytest.raises(bcictl.InputError, match=re.escape(phrase)):
        bcictl.train(recording, write_recipe(tmp_path, *stages, header=header))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_recipe_saved_on_windows_reads_the_same(tmp_path, encoding):
    copy = tmp_path / "default.toml"
    copy.write_text(find_recipe("default").read_text(), encoding=encoding, newline="\r\n")
    assert load_recipe(copy) == load_recipe("default")
