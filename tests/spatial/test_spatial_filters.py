import numpy as np
import pytest
from mne.decoding import CSP
from pyriemann.geometry.ajd import ajd_pham
from scipy import linalg, signal

from bcictl import InputError
from bcictl_plugins.features import diagonalise, spd
from bcictl_plugins.features.csp import Csp
from bcictl_plugins.features.power import LogVariance
from bcictl_plugins.features.rstfc import Rstfc
from spatial.windows import assert_exports, cosines, layout, mixed_sources


def of_equal_power(X):
    """So that our robust mean of covariances is the plain one that the references take."""
    return X / np.linalg.norm(X, axis=(-2, -1), keepdims=True)


@pytest.mark.parametrize(
    ("classes", "ranking", "order"), [(2, "ends", "alternate"), (3, "itfe", "mutual_info")]
)
def test_csp_gives_the_filters_of_mne_in_its_order(classes, ranking, order):
    X, y, _ = mixed_sources(classes)
    X = of_equal_power(X)
    ours = Csp(4, ranking).fit(X, y).matrix_[0]
    theirs = CSP(4, component_order=order).fit(X[:, 0], y).filters_
    assert np.diag(cosines(ours, theirs)).min() > 0.999


@pytest.mark.parametrize("channels", [5, 6])
def test_joint_diagonalisation_agrees_with_pyriemann_in_each_band(channels):
    X, y, _ = mixed_sources(4, channels, bands=2)
    by_class = diagonalise.class_means(spd.covariances(X), y)
    filters = diagonalise.joint_filters(by_class)
    for band, ours in enumerate(filters):
        theirs, _ = ajd_pham(by_class[:, band], eps=1e-12, n_iter_max=200)
        assert np.sort(cosines(ours, theirs).max(axis=1))[-4:].min() > 0.9999
    np.testing.assert_allclose(diagonalise.powers(filters, by_class).mean(axis=0), 1, 1e-5)


@pytest.mark.parametrize("ranking", ["ends", "itfe"])
def test_a_common_reference_costs_one_filter(ranking):
    X, y, _ = mixed_sources(3)
    matrix = Csp(4, ranking).fit(X - X.mean(axis=2, keepdims=True), y).matrix_
    assert matrix.shape == (1, 3, 4)
    assert np.isfinite(matrix).all()


def test_itfe_has_its_closed_form():
    variances = np.array([[1.0, 0.5], [1.0, 1.5]])
    expected = [0, -np.log(0.75) / 4 - 3 / 16 * 0.25**2]
    np.testing.assert_allclose(diagonalise.itfe(variances), expected)


def test_log_variance_ignores_an_offset():
    X, *_ = mixed_sources(bands=2, trials=2)
    np.testing.assert_allclose(LogVariance().transform(X + 50), np.log(X.var(axis=-1)))
    assert_exports(LogVariance(), X + 50)


@pytest.mark.parametrize(("rate_hz", "delays"), [(160, [0, 1, 2]), (500, [0, 2, 4, 6, 8])])
def test_rstfc_is_regularised_csp_on_stacked_copies(rate_hz, delays):
    X, y, _ = mixed_sources(bands=2)
    X = of_equal_power(signal.lfilter([1, 0.5], [1, -0.5], X))
    stage = Rstfc(2, span_s=0.02)
    stage.prepare(layout(rate_hz=rate_hz))
    found = stage.fit(X, y).transform(X)[:, 1]

    pads = [((0, 0), (0, 0), (delay, delays[-1] - delay)) for delay in delays]
    stacked = np.concatenate([np.pad(X[:, 1], pad) for pad in pads], axis=1)
    a, b = (np.einsum("ncs,nds->cd", stacked[y == k], stacked[y == k]) / 12 / 160 for k in (0, 1))
    ridge = 0.1 * np.diag(a + b).mean() / 2 * np.eye(len(a))
    filters = [linalg.eigh(own, other + ridge)[1][:, -1] for own, other in ((a, b), (b, a))]
    np.testing.assert_allclose(np.abs(found), np.abs(filters @ stacked)[..., :160], atol=1e-4)
    assert_exports(stage, X[:2])


def test_rstfc_tells_apart_classes_that_differ_only_in_frequency():
    random, y = np.random.default_rng(0), np.tile([0, 1], 12)
    phases = 2 * np.pi * (np.outer(10 + 10 * y, np.arange(160) / 160) + random.random((24, 1)))
    X = np.sin(phases)[:, None, None] + 0.5 * random.standard_normal((24, 1, 2, 160))
    stage = Rstfc(2)
    stage.prepare(layout(2))
    powers = stage.fit(X[:12], y[:12]).transform(X[12:]).var(axis=-1)[:, 0]
    assert (powers.argmax(axis=1) == y[12:]).all()


def test_rstfc_refuses_to_go_without_a_penalty():
    with pytest.raises(InputError, match="rho"):
        Rstfc(rho=0)
