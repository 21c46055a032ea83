import copy

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import minmax_scale, scale

from bcictl import Chain, Classifier
from bcictl_plugins.classifiers.bayes import NaiveBayes
from bcictl_plugins.classifiers.linear import Lda
from bcictl_plugins.classifiers.neighbours import Knn
from bcictl_plugins.classifiers.perceptron import Mlp
from bcictl_plugins.classifiers.svm import Svm
from bcictl_plugins.classifiers.trees import Bagging, Boosting, Tree
from bcictl_plugins.classifiers.voting import OneAgainstOne, Vote
from bcictl_plugins.features.outliers import RejectOutliers
from bcictl_plugins.features.scaling import FeatureIca, MinMax, Pca, Standardise
from composition.exporting import blobs, exported, layout

CLASSIFIERS = [
    Svm("linear"),
    Svm(),
    Knn(),
    Knn(metric="cosine", weighted=True),
    Knn(weighted=True),
    NaiveBayes(),
    Tree(3),
    Bagging(8, 4),
    Boosting(15),
    *(Mlp([8, 4], activation, epochs=30) for activation in ("relu", "tanh", "logistic")),
    Vote([Chain([Lda()]), Chain([Standardise(), Knn()])]),
    OneAgainstOne(Chain([Lda()])),
]


@pytest.mark.parametrize("sizes", [(500, 100), (400, 80, 80)], ids=["two", "three"])
@pytest.mark.parametrize("unfitted", CLASSIFIERS, ids=lambda stage: type(stage).__name__)
def test_a_classifier_learns_rare_classes_too_and_exports(unfitted, sizes):
    def fitted():
        stage = copy.deepcopy(unfitted)
        stage.prepare(layout(*"abc"[: len(sizes)]))
        return stage.fit(*blobs(sizes))

    stage, (X, y) = fitted(), blobs([100] * len(sizes), seed=1)
    probabilities = stage.predict_proba(X)
    recalls = [np.mean(probabilities[y == k].argmax(axis=1) == k) for k in np.unique(y)]
    assert min(recalls) > 0.55
    assert np.ptp(recalls) < 0.25
    np.testing.assert_allclose(exported(stage, X), probabilities, atol=1e-5)
    np.testing.assert_array_equal(fitted().predict_proba(X), probabilities)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("weights", ["uniform", "distance"])
def test_knn_is_scikit_learns_where_classes_are_even(metric, weights):
    (X, y), (new, _) = blobs((27, 27, 27)), blobs((9, 9, 9), seed=1)
    reference = KNeighborsClassifier(9, metric=metric, weights=weights).fit(X, y)
    ours = Knn("sqrt", metric, weights == "distance").fit(X, y)
    np.testing.assert_allclose(ours.predict_proba(new), reference.predict_proba(new))


def test_an_svm_is_not_made_sure_by_windows_that_overlap():
    noise, y = blobs((20, 20), apart=0)
    X, y, trials = (np.repeat(each, 8, axis=0) for each in (noise, y, np.arange(40)))
    order = np.random.default_rng(0).permutation(len(y))
    X, y, trials = X[order], y[order], trials[order]
    sureness = [
        Svm(c=8192, gamma=0.5).fit_trials(X, y, groups).predict_proba(X).max(axis=1).mean()
        for groups in (trials, np.arange(len(y)))
    ]
    assert sureness[0] < 0.8 < 0.99 < sureness[1]


class Told(Classifier):
    """Reads its pair's probability from the input."""

    def predict_proba(self, X):
        return np.column_stack([1 - X[:, self.column], X[:, self.column]])

    def export(self, graph, x):
        second = x.cut(self.column, self.column + 1)
        return graph.op("Concat", 1 - second, second, axis=0)


@pytest.mark.parametrize(
    ("classes", "second_wins", "winner"),
    [
        ("a b c", [0.6, 0.9, 0.45], "b"),
        ("rest b c", [0.9, 0.4, 0.9], "rest"),
        ("a b c", [0.9, 0.4, 0.9], None),
        # a and b have two votes each, and a beat b, though b's wins are the clearer.
        ("a b c d", [0.45, 0.45, 0.9, 0.01, 0.01, 0.4], "a"),
    ],
)
def test_one_against_one_votes_settles_ties_and_abstains(classes, second_wins, winner):
    classes, X = classes.split(), np.array([second_wins])
    stage = OneAgainstOne(Chain([Told()]))
    stage.prepare(layout(*classes))
    for column, chain in enumerate(stage._chains):
        chain.stages[0].column = column
    probabilities = stage.predict_proba(X)
    if winner:
        assert classes[probabilities.argmax()] == winner
    else:
        np.testing.assert_allclose(probabilities, 1 / 3)
    np.testing.assert_allclose(exported(stage, X), probabilities, atol=1e-6)


@pytest.mark.parametrize(
    ("stage", "reference"),
    [
        (MinMax(), minmax_scale),
        (Standardise(), scale),
        (Pca(2), PCA(2).fit_transform),
        (Pca(0.7), PCA(0.7).fit_transform),
        (Pca(50), PCA(5).fit_transform),
    ],
)
def test_scaling_matches_scikit_learn_and_exports(stage, reference):
    X, y = blobs((30, 30))
    np.testing.assert_allclose(stage.fit(X, y).transform(X), reference(X), atol=1e-9)
    np.testing.assert_allclose(exported(stage, X), reference(X), atol=1e-5)


def test_ica_unmixes_features_even_when_some_are_redundant():
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(2000, 3))
    X = sources @ rng.normal(size=(3, 6))
    found = FeatureIca(6).fit(X, np.zeros(2000)).transform(X)
    assert found.shape == sources.shape
    assert np.abs(np.corrcoef(sources.T, found.T)[:3, 3:]).max(axis=1).min() > 0.99


def test_outliers_are_kept_from_later_stages_but_still_decoded():
    X, y = blobs((50, 50))
    clean = MinMax().fit(X[1:], y[1:])
    X[0, 2] = 1000
    chain = Chain([RejectOutliers(), MinMax()]).fit(X, y)
    np.testing.assert_array_equal(chain.transform(X), clean.transform(X))
    assert RejectOutliers(0.001).fit(X, y).inliers(X, y).mean() == pytest.approx(0.8)
