"""Nearest neighbours. Neither scikit-learn's nor skl2onnx's weighs classes equally."""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import normalize

from bcictl import Array, Classifier, Graph, Tensor
from bcictl_plugins.classifiers.balanced import require_positive

_LEAST_DISTANCE = 1e-9


@dataclass
class Knn(Classifier):
    """The nearest training windows vote; "sqrt" takes the square root of their number."""

    neighbours: Literal["sqrt"] | int = "sqrt"
    metric: Literal["euclidean", "cosine"] = "euclidean"
    weighted: bool = False

    stepwise = True

    def __post_init__(self) -> None:
        require_positive(neighbours=1 if self.neighbours == "sqrt" else self.neighbours)

    def fit(self, X: Array, y: Array) -> Self:
        wanted = round(math.sqrt(len(X))) if self.neighbours == "sqrt" else self.neighbours
        self.count_ = min(wanted, len(X))
        self.examples_ = normalize(X) if self.metric == "cosine" else X
        members = y[:, np.newaxis] == np.unique(y)
        self.votes_ = members / members.sum(axis=0)
        self.index_ = NearestNeighbors(n_neighbors=self.count_, metric=self.metric).fit(X)
        return self

    def predict_proba(self, X: Array) -> Array:
        distances, nearest = self.index_.kneighbors(X)
        votes = self.votes_[nearest]
        if self.weighted:
            votes = votes / np.maximum(distances, _LEAST_DISTANCE)[..., np.newaxis]
        totals = votes.sum(axis=1)
        return np.asarray(totals / totals.sum(axis=1, keepdims=True))

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        if self.metric == "cosine":
            length = graph.op("Sqrt", graph.op("ReduceSumSquare", x) + 1e-300)
            distances = 1.0 - (self.examples_ @ x) / length
        else:
            squares = graph.op("ReduceSumSquare", x - self.examples_, axes=[1], keepdims=0)
            distances = graph.op("Sqrt", squares)
        distances, nearest = graph.ops("TopK", 2, distances, np.array([self.count_]), largest=0)
        votes = graph.op("Gather", self.votes_, nearest)
        if self.weighted:
            totals = (1.0 / graph.op("Max", distances, _LEAST_DISTANCE)) @ votes
        else:
            totals = graph.op("ReduceSum", votes, np.array([0]), keepdims=0)
        return totals / graph.op("ReduceSum", totals)
