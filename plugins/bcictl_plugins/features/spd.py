"""The mathematics of symmetric positive definite matrices, stacked along leading axes."""

from collections.abc import Callable

import numpy as np

from bcictl import Array

TINY_POWER = 1e-10
"""In µV². Far under any amplifier's noise; it keeps the logarithm of a flat signal finite."""

_NEGLIGIBLE = 1e-9


def covariances(windows: Array) -> Array:
    """About zero, since a filtered signal has no mean."""
    products: Array = windows @ windows.swapaxes(-1, -2) / windows.shape[-1]
    return products


def traces(matrices: Array) -> Array:
    """Shaped to scale the matrices with."""
    return np.asarray(np.trace(matrices, axis1=-2, axis2=-1))[..., np.newaxis, np.newaxis]


def apply(function: Callable[[Array], Array], matrices: Array) -> Array:
    """The matrix function that does `function` to the eigenvalues."""
    values, vectors = np.linalg.eigh(matrices)
    result: Array = vectors * function(values)[..., np.newaxis, :] @ vectors.swapaxes(-1, -2)
    return result


def typical(matrices: Array) -> Array:
    """A mean along the first axis that one loud artefact cannot dominate."""
    sizes = traces(matrices) + TINY_POWER
    mean: Array = (matrices / sizes).mean(axis=0) * np.exp(np.log(sizes).mean(axis=0))
    return mean


def whiteners(means: Array) -> Array:
    """For each of bands × channels × channels, a W with W M Wᵀ = I.

    W has a row for each direction that carries signal, so a flat channel or a common
    reference costs a row and breaks nothing.
    """
    values, vectors = np.linalg.eigh(means + TINY_POWER * np.eye(means.shape[-1]))
    rank = int((values > _NEGLIGIBLE * values[:, -1:] + 2 * TINY_POWER).sum(axis=1).min())
    rank = max(rank, 1)
    scaled: Array = vectors[..., -rank:] / np.sqrt(values[:, np.newaxis, -rank:])
    return scaled.swapaxes(-1, -2)


def upper_triangle(size: int) -> tuple[Array, Array]:
    """Its flat positions, and the weights that keep a vector's length that of its matrix."""
    rows, columns = np.triu_indices(size)
    return rows * size + columns, np.where(rows == columns, 1.0, np.sqrt(2))


def flatten(matrices: Array) -> Array:
    entries, weights = upper_triangle(matrices.shape[-1])
    vectors: Array = matrices.reshape(*matrices.shape[:-2], -1)[..., entries] * weights
    return vectors
