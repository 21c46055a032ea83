import numpy as np
import pytest
from scipy.spatial.distance import cdist

from bcictl import Classifier, InputError
from bcictl_plugins.features import spd
from bcictl_plugins.features.csp import Csp
from bcictl_plugins.features.drift import FollowDrift
from bcictl_plugins.features.epochs import LateWindows, epochs
from bcictl_plugins.features.ranked_csp import RankedCsp
from bcictl_plugins.features.ranking import LaplacianScore, best_count, laplacian_scores
from spatial.windows import assert_exports, layout, mixed_sources


def prepared(stage, **options):
    stage.prepare(layout(**options))
    return stage


def test_the_laplacian_score_has_its_closed_form():
    rows = np.random.default_rng(0).standard_normal((20, 4))
    links = np.zeros((20, 20))
    np.put_along_axis(links, cdist(rows, rows, "cosine").argsort()[:, 1:6], 1, axis=1)
    links = np.maximum(links, links.T)
    degrees = np.diag(links.sum(axis=1))
    centred = rows - (degrees @ rows).sum(axis=0) / degrees.sum()
    expected = [f @ (degrees - links) @ f / (f @ degrees @ f) for f in centred.T]
    np.testing.assert_allclose(laplacian_scores(rows), expected)
    assert laplacian_scores(np.column_stack([rows, np.ones(20)])).argmax() == 4


def test_the_laplacian_score_keeps_the_features_that_cluster():
    y = np.tile([0, 1], 15)
    rows = np.random.default_rng(0).standard_normal((30, 6))
    rows[:, 4] += 6 * y - 3
    stage = prepared(LaplacianScore()).fit(rows, y)
    np.testing.assert_array_equal(stage.transform(rows), rows[:, [4]])
    assert_exports(stage, rows[:2])


def test_the_count_is_chosen_on_halves_of_whole_trials():
    trials = np.repeat(np.arange(24), 2)
    y = trials % 3
    # Two features are needed, and the others only drown them.
    rows = 10 * np.random.default_rng(0).standard_normal((48, 6))
    rows[:, :2] = 10 * np.eye(3)[y, :2]
    masks = []
    assert best_count(lambda learned: masks.append(learned) or rows, y, trials, 6) == 2
    assert len({mask.tobytes() for mask in masks}) == 10
    for mask in masks:
        assert not set(trials[mask]) & set(trials[~mask])
        assert np.bincount(y[mask]).tolist() == [8, 8, 8]


@pytest.mark.parametrize("ranking", ["ends", "itfe"])
def test_ranked_csp_is_csp_then_log_power(ranking):
    X, y, _ = mixed_sources(3, bands=2)
    stage = prepared(RankedCsp(ranking, 2)).fit(spd.covariances(X), y)
    powers = (Csp(2, ranking).fit(X, y).transform(X) ** 2).mean(axis=-1).reshape(len(X), -1)
    np.testing.assert_allclose(stage.transform(spd.covariances(X)), np.log(powers), atol=0.02)
    assert_exports(stage, spd.covariances(X[:2]))


@pytest.mark.parametrize("ranking", ["itfe", "laplacian"])
def test_ranked_csp_keeps_few_filters_and_they_tell_unseen_trials_apart(ranking):
    X, y, _ = mixed_sources(2, channels=6, trials=20)
    X = spd.covariances(X)
    stage = prepared(RankedCsp(ranking)).fit(X[:20], y[:20])
    features = stage.transform(X[20:])
    assert features.shape[1] <= 2
    assert abs(np.corrcoef(features[:, 0], y[20:])[0, 1]) > 0.95
    assert_exports(stage, X[:2])


def test_no_inner_split_learns_from_the_trials_that_judge_it():
    sizes = []

    class Watched(RankedCsp):
        def _rank(self, covariances, y):
            sizes.append(len(y))
            return super()._rank(covariances, y)

    X, y, _ = mixed_sources(trials=6)
    prepared(Watched()).fit(spd.covariances(X), y)
    assert sorted(sizes) == [6] * 10 + [12]


def test_keeping_nothing_is_refused():
    with pytest.raises(InputError, match="'keep'"):
        RankedCsp(keep=0)


def test_the_epoch_of_a_trial_is_the_one_of_the_studies():
    ends_s = np.arange(2.0, 4.25, 0.2)
    [position] = epochs(np.zeros(len(ends_s)), 30)
    assert ends_s[position] == pytest.approx(3.5, abs=0.11)
    assert len(epochs(np.zeros(300), 30)) == 10


def test_late_windows_are_the_end_of_a_trial_and_all_along_a_rest():
    class Recorder(Classifier):
        def fit(self, X, y):
            self.seen = X.ravel().tolist()
            return self

        predict_proba = export = None

    recorder, trials = Recorder(), np.repeat([7, 3, 5], 10)
    stage = prepared(LateWindows(recorder, 0.3), classes=("rest", "left"))
    stage.fit_trials(np.arange(30)[:, None], np.repeat([0, 1, 1], 10), trials)
    assert recorder.seen == [0, 4, 9, 17, 18, 19, 27, 28, 29]


@pytest.fixture
def following():
    """Rest, then left and right, which each lower one of four features."""
    y = np.repeat(np.tile([0, 1, 0, 2], 10), 10)
    means = np.array([[0, 0, 0, 0], [-1, 0, 0, 0], [0, -1, 0, 0]])
    rows = means[y] + 0.3 * np.random.default_rng(0).standard_normal((len(y), 4))
    return prepared(FollowDrift(20), classes=("rest", "left", "right")).fit(rows, y), rows, y


@pytest.mark.parametrize("shift", [[2, 2, 2, 2], [0.7, -0.7, 0, 0]])
def test_a_change_of_gain_is_taken_out(following, shift):
    stage, rows, _ = following
    later = stage.transform(np.tile(rows, (4, 1)) + shift)[-len(rows) :]
    assert np.abs(later - rows).max() < 0.15
    assert_exports(stage, rows[:30] + shift)


def test_a_long_rest_still_looks_like_rest(following):
    stage, rows, y = following
    later = stage.transform(np.tile(rows[y == 0], (8, 1)))[-200:]
    assert np.abs(later.mean(axis=0)).max() < 0.06


def test_a_gap_barely_moves_the_estimate(following):
    stage, rows, _ = following
    after_gap = stage.transform(np.vstack([np.full((10, 4), -20.0), rows]))[10:]
    assert np.abs(after_gap - stage.transform(rows)).max() < 0.1
