"""A multilayer perceptron. It exports its own nodes, in float64 and with named layers."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from sklearn.neural_network import MLPClassifier

from bcictl import Graph, Tensor
from bcictl_plugins.classifiers.balanced import Balanced, require_positive

_OPERATORS = {"relu": "Relu", "tanh": "Tanh", "logistic": "Sigmoid"}


@dataclass
class Mlp(Balanced):
    """A small network, trained by Adam. Scale the features first."""

    hidden: list[int] = field(default_factory=lambda: [30, 20, 10])
    activation: Literal["relu", "tanh", "logistic"] = "tanh"
    penalty: float = 0.01
    epochs: int = 100

    def __post_init__(self) -> None:
        require_positive(
            hidden=min(self.hidden, default=0), penalty=self.penalty, epochs=self.epochs
        )

    def make_estimator(self) -> Any:
        # No early stopping: it would validate on windows that overlap the training ones.
        return MLPClassifier(
            self.hidden,
            self.activation,
            alpha=self.penalty,
            learning_rate_init=0.01,
            max_iter=self.epochs,
            random_state=0,
        )

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        layers = zip(self.estimator_.coefs_, self.estimator_.intercepts_, strict=True)
        for number, (weights, biases) in enumerate(layers, start=1):
            if number > 1:
                x = graph.op(_OPERATORS[self.activation], x)
            x = x @ graph.constant(f"layer{number}_weights", weights)
            x = x + graph.constant(f"layer{number}_biases", biases)
        if x.shape == (1,):
            # Of two classes, scikit-learn keeps the second's log odds against the first.
            x = graph.op("Concat", np.zeros(1), x, axis=0)
        return graph.op("Softmax", x)
