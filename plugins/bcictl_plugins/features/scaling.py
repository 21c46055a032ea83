"""Rescale or remix features, as fitted by scikit-learn.

They export their own nodes: skl2onnx's float32 would be magnified by the classifier after them.
"""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.decomposition import PCA, FastICA
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from bcictl import Array, Graph, InputError, Tensor, WindowStage


class _Rescaling(WindowStage):
    origin_: Array
    scale_: Array

    def transform(self, X: Array) -> Array:
        return np.asarray((_rows(X) - self.origin_) * self.scale_).reshape(X.shape)

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        return ((x.reshape(-1) - self.origin_) * self.scale_).reshape(*x.shape)


@dataclass
class MinMax(_Rescaling):
    """Scales each feature so that training spans 0 to 1."""

    def fit(self, X: Array, y: Array) -> Self:
        scaler = MinMaxScaler().fit(_rows(X))
        self.origin_, self.scale_ = scaler.data_min_, scaler.scale_
        return self


@dataclass
class Standardise(_Rescaling):
    """Scales each feature to a mean of 0 and a standard deviation of 1 in training."""

    def fit(self, X: Array, y: Array) -> Self:
        scaler = StandardScaler().fit(_rows(X))
        self.origin_, self.scale_ = scaler.mean_, 1 / scaler.scale_
        return self


@dataclass
class _Projection(WindowStage):
    components: int | float = 0.95

    def __post_init__(self) -> None:
        is_count = isinstance(self.components, int) and self.components >= 1
        if not (is_count or 0 < self.components < 1):
            raise InputError("'components' must be a count, or a share of the variance below 1.")

    def fit(self, X: Array, y: Array) -> Self:
        pca = PCA(svd_solver="full").fit(_rows(X))
        variances, count = pca.explained_variance_, self.components
        if count < 1:
            count = np.searchsorted(np.cumsum(variances), count * variances.sum()) + 1
        # Beyond the rank there is only rounding.
        rank = max(1, np.count_nonzero(variances > variances[0] * 1e-14))
        self.mean_, self.matrix_ = pca.mean_, pca.components_[: min(int(count), rank)]
        return self

    def transform(self, X: Array) -> Array:
        return np.asarray((_rows(X) - self.mean_) @ self.matrix_.T)

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        return graph.op("MatMul", self.matrix_, x.reshape(-1) - self.mean_)


@dataclass
class Pca(_Projection):
    """The principal components of the features: so many, or so much of the variance."""


@dataclass
class FeatureIca(_Projection):
    """The principal components of the features, unmixed by FastICA."""

    def fit(self, X: Array, y: Array) -> Self:
        principal = super().fit(X, y).transform(X)
        spreads = principal.std(axis=0)
        with warnings.catch_warnings():
            # Gaussian directions never settle, and any rotation of them serves.
            warnings.simplefilter("ignore", ConvergenceWarning)
            ica = FastICA(whiten=False, random_state=0).fit(principal / spreads)
        self.matrix_ = (ica.components_ / spreads) @ self.matrix_
        return self


def _rows(X: Array) -> Array:
    return X.reshape(len(X), -1)
