"""The minimum covariance determinant estimator, by FAST-MCD on all starts at once.

scikit-learn's MinCovDet has a fixed 30 starts, with which it often misses the optimum;
docs/validation.md has the figures.
"""

import math

import numpy as np
from scipy import special

from ..numerics.arrays import Array

Moments = tuple[Array, Array]
_REFINED = 30
_RIDGE = 1e-12


def subset_size(n: int, p: int) -> int:
    return (n + p + 1) // 2


def consistency_factor(share: float, p: int) -> float:
    """Undo the shrinkage from keeping only the central `share` of normal data."""
    return share / float(special.chdtr(p + 2, special.chdtri(p, 1 - share))) if share < 1 else 1.0


def small_sample_term(n: int, p: int) -> float:
    """The f of Pison, Van Aelst and Willems (2002), by which the raw covariance is divided."""
    if p == 1:
        return 1 - math.exp(0.262024) / n**0.604757
    if p == 2:
        return 1 - math.exp(0.673293) / n**0.691366
    at_two, at_three = 1.427646 / p**1.262633, 1.061411 / p**1.289080
    power = math.log(at_three / at_two) / math.log(3 / 2)
    return 1 - at_two * (n / (2 * p * p)) ** power


def _moments(subsets: Array) -> Moments:
    """Of each subset in a stack. The ridge lets a subset that lies in a plane be inverted."""
    size, p = subsets.shape[1:]
    mean = np.ones(size) @ subsets / size
    centred = subsets - mean[:, None]
    return mean, centred.mT @ centred / (size - 1) + _RIDGE * np.eye(p)


def _concentrate(x: Array, subsets: Array, h: int) -> Array:
    """Replace each subset by the h rows nearest to it, which never raises its determinant."""
    mean, covariance = _moments(x[subsets])
    whitened = np.linalg.inv(np.linalg.cholesky(covariance)) @ (x.T - mean[:, :, None])
    distances = (whitened * whitened).sum(axis=1)
    return np.sort(distances.argpartition(h - 1, axis=1)[:, :h], axis=1)


def _log_determinants(x: Array, subsets: Array) -> Array:
    return np.linalg.slogdet(_moments(x[subsets])[1])[1]


def best_subset(x: Array, n_starts: int) -> Array:
    """The h rows whose covariance has the smallest determinant."""
    n, p = x.shape
    h = subset_size(n, p)
    x = (x - np.median(x, axis=0)) / np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1)
    if p == 1:
        order = x[:, 0].argsort(kind="stable")
        sums, squares = (np.r_[0, (x[order, 0] ** power).cumsum()] for power in (1, 2))
        scatter = squares[h:] - squares[:-h] - (sums[h:] - sums[:-h]) ** 2 / h
        start = int((scatter <= scatter.min() + 1e-10).argmax())
        return order[start : start + h]
    n_starts = max(_REFINED, min(n_starts, 2**24 // (n * p)))
    subsets = np.random.default_rng(0).random((n_starts, n)).argsort(axis=1)[:, : p + 1]
    for _ in range(3):
        subsets = _concentrate(x, subsets, h)
    # Equal subsets have equal determinants, so this keeps the best distinct ones.
    subsets = subsets[np.unique(_log_determinants(x, subsets), return_index=True)[1][:_REFINED]]
    for _ in range(100):
        previous, subsets = subsets, _concentrate(x, subsets, h)
        if np.array_equal(previous, subsets):
            break
    determinants = _log_determinants(x, subsets)
    return subsets[(determinants <= determinants.min() + 1e-9).argmax()]


def raw_mcd(x: Array, n_starts: int) -> Moments:
    n, p = x.shape
    subset = x[best_subset(x, n_starts)]
    factor = consistency_factor(len(subset) / n, p) / small_sample_term(n, p)
    return subset.mean(axis=0), factor * np.atleast_2d(np.cov(subset, rowvar=False))
