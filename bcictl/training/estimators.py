"""A plain scikit-learn estimator as a stage, exported by skl2onnx."""

from typing import Any, Self

import numpy as np

from bcictl.contracts.graph import OPSETS, Graph, Tensor
from bcictl.contracts.stage import Classifier, Stage, WindowStage
from bcictl.errors import InputError
from bcictl.recording import Array


class _Transformer(WindowStage):
    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(self, X: Array, y: Array) -> Self:
        self.estimator.fit(X.reshape(len(X), -1), y)
        return self

    def transform(self, X: Array) -> Array:
        return np.asarray(self.estimator.transform(X.reshape(len(X), -1)), dtype=np.float64)

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        row = x.reshape(1, -1)
        width = self.transform(np.zeros(row.shape)).shape[1]
        return graph.inline(_convert(self.estimator, row), row, 0, 1, width).reshape(width)


class _Classifier(Classifier):
    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(self, X: Array, y: Array) -> Self:
        self.estimator.fit(X, y)
        return self

    def predict_proba(self, X: Array) -> Array:
        return np.asarray(self.estimator.predict_proba(X), dtype=np.float64)

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        row, width = x.reshape(1, -1), len(self.estimator.classes_)
        converted = _convert(self.estimator, row, zipmap=False)
        return graph.inline(converted, row, 1, 1, width).reshape(width)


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


def _convert(estimator: Any, row: Tensor, **options: Any) -> Any:
    from skl2onnx import to_onnx

    # In float32: onnxruntime lacks float64 kernels for most of the operators that skl2onnx uses.
    example = np.zeros(row.shape, np.float32)
    return to_onnx(estimator, example, target_opset=OPSETS, options=options or None)
