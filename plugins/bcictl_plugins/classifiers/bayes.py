"""Naive Bayes. It exports its own nodes: a float32 sum over many features misses the parity."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.naive_bayes import GaussianNB

from bcictl import Graph, Tensor
from bcictl_plugins.classifiers.balanced import Balanced


@dataclass
class NaiveBayes(Balanced):
    """Each feature is taken as an independent Gaussian in each class."""

    def make_estimator(self) -> Any:
        return GaussianNB()

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        means, variances = self.estimator_.theta_, self.estimator_.var_
        apart = (x - graph.constant("means", means)) / graph.constant("spreads", variances**0.5)
        squares = graph.op("ReduceSumSquare", apart, axes=[1], keepdims=0)
        biases = graph.constant("biases", -0.5 * np.log(variances).sum(axis=1))
        return graph.op("Softmax", biases - squares * 0.5)
