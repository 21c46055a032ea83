"""Soft thresholding of wavelet coefficients by heuristic SURE (Donoho and Johnstone 1995).

Each function works along the last axis.
"""

import math

import numpy as np
from onnx import parser

from bcictl import Array, Graph, Tensor

_MAD_OF_A_NORMAL = 0.6745
# In µV. It keeps a flat signal from dividing by zero.
_LEAST_NOISE = 1e-9


def noise_level(details: Array) -> Array:
    """The standard deviation of the noise, by the median absolute deviation."""
    median: Array = np.median(np.abs(details), axis=-1, keepdims=True)
    return median / _MAD_OF_A_NORMAL + _LEAST_NOISE


def shrink(coefficients: Array, noise: Array) -> Array:
    count = coefficients.shape[-1]
    squares = np.sort((coefficients / noise) ** 2, axis=-1)
    sums = np.cumsum(squares, axis=-1)
    above = np.arange(count - 1.0, -1, -1)
    best = np.argmin(sums + (squares + 2) * above, axis=-1, keepdims=True)
    universal, sparse_below = _limits(count)
    by_risk = np.minimum(np.take_along_axis(squares, best, axis=-1), universal)
    threshold = noise * np.sqrt(np.where(sums[..., -1:] < sparse_below, universal, by_risk))
    shrunk: Array = coefficients - np.clip(coefficients, -threshold, threshold)
    return shrunk


def export_noise_level(graph: Graph, details: Tensor) -> Tensor:
    count = details.shape[-1]
    ordered = _sorted(graph, graph.op("Abs", details))
    lower, upper = (ordered.cut(index, index + 1) for index in ((count - 1) // 2, count // 2))
    return (lower + upper) / (2 * _MAD_OF_A_NORMAL) + _LEAST_NOISE


def export_shrink(graph: Graph, coefficients: Tensor, noise: Tensor) -> Tensor:
    count = coefficients.shape[-1]
    scaled = coefficients / noise
    squares = _sorted(graph, scaled * scaled)
    sums = graph.op("CumSum", squares, np.array(-1))
    above = np.arange(count - 1.0, -1, -1)
    best = graph.op("ArgMin", sums + (squares + 2.0) * above, axis=-1)
    universal, sparse_below = _limits(count)
    by_risk = graph.op("Min", graph.op("GatherElements", squares, best, axis=-1), universal)
    is_sparse = graph.op("Less", sums.cut(count - 1, count), sparse_below).cast(np.float64)
    threshold = noise * graph.op("Sqrt", by_risk + is_sparse * (universal - by_risk))
    return coefficients - graph.op("Max", graph.op("Min", coefficients, threshold), 0.0 - threshold)


def _limits(count: int) -> tuple[float, float]:
    """The universal threshold's square, and the energy under which SURE is not to be trusted."""
    return 2 * math.log(count), count + math.sqrt(count) * math.log2(count) ** 1.5


def _sorted(graph: Graph, x: Tensor) -> Tensor:
    """As a model of its own, since TopK has two outputs."""
    shape = ",".join(map(str, x.shape))
    model = parser.parse_model(f"""
        <ir_version: 8, opset_import: ["": 17]>
        sort (double[{shape}] x) => (double[{shape}] ordered) <int64[1] k = {{{x.shape[-1]}}}> {{
            ordered, positions = TopK <largest = 0> (x, k)
        }}""")
    return graph.inline(model, x, 0, *x.shape)
