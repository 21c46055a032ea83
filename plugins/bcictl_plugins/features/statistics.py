"""Statistics along the last axis, which they keep with a length of 1.

Each is written once, for arrays in training and for the tensors of the graph.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from bcictl import Array, Tensor
from bcictl_plugins.features.spd import TINY_POWER

Values = TypeVar("Values", Array, Tensor)


def joined(parts: Sequence[Values]) -> Values:
    if isinstance(parts[0], Tensor):
        return parts[0].graph.op("Concat", *parts, axis=-1)
    return np.concatenate(parts, axis=-1)


def rms(x: Values) -> Values:
    return _root(_mean_square(x))


def mean_absolute(x: Values) -> Values:
    return _mean(x.graph.op("Abs", x) if isinstance(x, Tensor) else np.abs(x))


def integrated(x: Values) -> Values:
    return mean_absolute(x) * float(x.shape[-1])


def square_integral(x: Values) -> Values:
    return _mean_square(x) * float(x.shape[-1])


def variance(x: Values) -> Values:
    """With N − 1 in the denominator."""
    unbiased: Values = activity(x) * (x.shape[-1] / (x.shape[-1] - 1))
    return unbiased


def amplitude_change(x: Values) -> Values:
    return integrated(_differences(x)) / float(x.shape[-1])


def skewness(x: Values) -> Values:
    scores = _standard_scores(x)
    cubes: Values = scores * scores * scores
    return _mean(cubes)


def kurtosis(x: Values) -> Values:
    """Pearson's, which is 3 for a Gaussian."""
    scores = _standard_scores(x)
    squares: Values = scores * scores
    return _mean_square(squares)


def activity(x: Values) -> Values:
    centred: Values = x - _mean(x)
    return _mean_square(centred)


def mobility(x: Values) -> Values:
    """About the mean frequency, in radians a sample."""
    return _spread(_differences(x)) / _spread(x)


def complexity(x: Values) -> Values:
    return mobility(_differences(x)) / mobility(x)


def _standard_scores(x: Values) -> Values:
    scores: Values = (x - _mean(x)) / _spread(x)
    return scores


def _spread(x: Values) -> Values:
    """The standard deviation, safe to divide by."""
    return _root(activity(x) + TINY_POWER)


def _mean(x: Values) -> Values:
    if isinstance(x, Tensor):
        return x @ np.full((x.shape[-1], 1), 1 / x.shape[-1])
    return np.asarray(x.mean(axis=-1, keepdims=True))


def _mean_square(x: Values) -> Values:
    squares: Values = x * x
    return _mean(squares)


def _root(x: Values) -> Values:
    return x.graph.op("Sqrt", x) if isinstance(x, Tensor) else np.sqrt(x)


def _differences(x: Values) -> Values:
    if isinstance(x, Tensor):
        return x.cut(1, x.shape[-1]) - x.cut(0, x.shape[-1] - 1)
    return np.diff(x)
