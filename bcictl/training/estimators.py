"""A plain scikit-learn estimator as a stage, exported by skl2onnx."""

from typing import Any, Self

import numpy as np

from bcictl.contracts.graph import Graph, Tensor
from bcictl.contracts.stage import Classifier, Stage, WindowStage
from bcictl.errors import InputError
from bcictl.recording import Array

# Their output jumps at a split, or where one neighbour replaces another.
_STEPWISE = ("sklearn.tree", "sklearn.ensemble", "sklearn.neighbors")


class _Transformer(WindowStage):
    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        self.stepwise = type(estimator).__module__.startswith(_STEPWISE)

    def fit(self, X: Array, y: Array) -> Self:
        self.estimator.fit(X.reshape(len(X), -1), y)
        return self

    def transform(self, X: Array) -> Array:
        return np.asarray(self.estimator.transform(X.reshape(len(X), -1)), dtype=np.float64)

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        return graph.estimator(self.estimator, x)


class _Classifier(Classifier, _Transformer):
    def predict_proba(self, X: Array) -> Array:
        return np.asarray(self.estimator.predict_proba(X), dtype=np.float64)


def as_stage(candidate: Any, where: str) -> Stage:
    """`candidate` as a stage, or an error that says why it could never run on the Pi."""
    if isinstance(candidate, Stage):
        return candidate
    from skl2onnx import get_model_alias

    try:
        get_model_alias(type(candidate))
    except RuntimeError:
        raise InputError(
            f"{where} cannot be exported to ONNX: it is not a bcictl stage, and skl2onnx has no "
            "converter for it. Take it out of the recipe, or give it an export method."
        ) from None
    if hasattr(candidate, "predict_proba"):
        return _Classifier(candidate)
    if hasattr(candidate, "transform"):
        return _Transformer(candidate)
    raise InputError(f"{where} gives neither features nor probabilities. Choose another stage.")
