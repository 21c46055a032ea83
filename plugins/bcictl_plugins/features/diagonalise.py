"""Spatial filters that make the covariance of every class diagonal, and their order of merit.

`by_class` is always classes × bands × channels × channels, and filters are rows.
"""

from collections.abc import Iterator

import numpy as np

from bcictl import Array
from bcictl_plugins.features import spd

_MOST_SWEEPS = 20
_SETTLED = 1e-7
# Keeps a class with fewer independent samples than channels positive definite.
_RIDGE = 1e-8


def class_means(covariances: Array, y: Array) -> Array:
    return np.array([spd.typical(covariances[y == label]) for label in np.unique(y)])


def joint_filters(by_class: Array) -> Array:
    """Generalised eigenvectors for two classes, and Pham's approximation for more.

    Each filter passes a power of 1, averaged over the classes.
    """
    whiteners = spd.whiteners(by_class.mean(axis=0))
    whitened = whiteners @ by_class @ whiteners.swapaxes(-1, -2)
    whitened += _RIDGE * np.eye(whitened.shape[-1])
    rotations = np.linalg.eigh(whitened[0])[1].swapaxes(-1, -2)
    if len(by_class) > 2:
        rotations = _pham(whitened, rotations)
    filters: Array = rotations / np.linalg.norm(rotations, axis=-1, keepdims=True) @ whiteners
    return filters


def powers(filters: Array, covariances: Array) -> Array:
    """What each filter of each band lets through."""
    return np.asarray(np.einsum("...fc,...fc->...f", filters @ covariances, filters))


def itfe(variances: Array) -> Array:
    """The information on the class in each filter (Grosse-Wentrup and Buss 2008).

    The classes lie along the first axis and are taken as equally likely.
    """
    entropy = np.log(np.maximum(variances, _RIDGE)).mean(axis=0) / 2
    return np.asarray(-entropy - 3 / 16 * (variances**2 - 1).mean(axis=0) ** 2)


def by_itfe(by_class: Array) -> Array:
    """The filters of each band, the most informative first."""
    filters = joint_filters(by_class)
    order = np.argsort(-itfe(powers(filters, by_class)), axis=-1)
    return np.take_along_axis(filters, order[..., np.newaxis], axis=1)


def by_ends(by_class: Array) -> Array:
    """The filters of each band, as the classes take turns to pick their strongest.

    For two classes, that is alternately from both ends of the eigenvalues.
    """
    filters = joint_filters(by_class)
    variances = powers(filters, by_class)
    bands, ordered = np.arange(len(filters)), []
    for turn in range(filters.shape[1]):
        best = variances[turn % len(by_class)].argmax(axis=-1)
        ordered.append(filters[bands, best])
        variances[:, bands, best] = -np.inf
    return np.stack(ordered, axis=1)


ORDERS = {"ends": by_ends, "itfe": by_itfe}


def _pham(matrices: Array, start: Array) -> Array:
    """Pham (2001), on all bands and on disjoint pairs of rows at once.

    The libraries' versions take one pair of one band at a time, far too slowly for a bank
    that is refitted in every split.
    """
    filters, identity = start, np.broadcast_to(np.eye(start.shape[-1]), start.shape)
    rounds = list(_disjoint_pairs(start.shape[-1]))
    for _ in range(_MOST_SWEEPS):
        gain = 0.0
        current = filters @ matrices @ filters.swapaxes(-1, -2)
        for i, j in rounds:
            own, other, shared = current[..., i, i], current[..., j, j], current[..., i, j]
            g_ij, g_ji = (shared / own).mean(axis=0), (shared / other).mean(axis=0)
            w_ij, w_ji = (other / own).mean(axis=0), (own / other).mean(axis=0)
            determinant = np.maximum(w_ij * w_ji - 1, 1e-9)
            h_ij, h_ji = (w_ji * g_ij - g_ji) / determinant, (w_ij * g_ji - g_ij) / determinant
            size = 2 / (1 + np.sqrt(np.maximum(1 - 4 * h_ij * h_ji, 0)))
            step = identity.copy()
            step[:, i, j], step[:, j, i] = -size * h_ij, -size * h_ji
            filters = step @ filters
            current = step @ current @ np.ascontiguousarray(step.swapaxes(-1, -2))
            gain += (g_ij * h_ij + g_ji * h_ji).sum()
        if gain < _SETTLED * filters.size:
            break
    return filters


def _disjoint_pairs(size: int) -> Iterator[tuple[Array, Array]]:
    """Every pair of rows once, in rounds in which no row stands twice."""
    first, second = np.triu_indices(size, 1)
    for total in range(size):
        chosen = (first + second) % size == total
        yield first[chosen], second[chosen]
