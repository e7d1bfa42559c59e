"""The chance that at least m of T pairs of normal changes agree, given that none is excluded.

Summing orthant probabilities would take 4^T terms. Here quasi-random subjects are followed
through the steps, and those that enter the exclusion zone are replaced by copies of those that
did not. So the work grows only with T², however few subjects would be left at the end.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ..numerics.arrays import Array


@dataclass(frozen=True)
class Precision:
    """Batches of 2^`log2_size` subjects are added until the standard error is `target`."""

    log2_size: int
    least_batches: int
    most_batches: int
    target: float


# An error of 5e-4 is four standard errors.
FULL = Precision(14, 64, 8192, 1.25e-4)
# Batches times T²: under a minute. With dozens of steps, the summary says what was reached.
_MOST_WORK = 2_000_000
# For resamples and simulations, whose sampling error is far larger than this one's.
QUICK = Precision(13, 1, 1, math.inf)


@lru_cache(maxsize=4)
def _normal_points(log2_size: int) -> Array:
    """Bivariate normal points, twice over, of which any run is evenly spread (the R2 sequence)."""
    size, plastic = 2**log2_size, 1.324717957244746
    along, around = np.outer([1 / plastic, 1 / plastic**2], np.arange(size)) % 1
    radius = np.sqrt(-2 * np.log((along.argsort().argsort() + 0.5) / size))
    points = radius * np.array([np.cos(2 * np.pi * around), np.sin(2 * np.pi * around)])
    return np.tile(points, 2).astype(np.float32)


def _causal_root(covariance: Array) -> Array:
    """A lower-triangular root that exists for a singular covariance too."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.where(values > 1e-13 * values.max(), values, 0))
    return np.linalg.qr(root.T).R.T


def at_least(
    mean: Array, covariance: Array, exclusion: float, precision: Precision, rng: np.random.Generator
) -> tuple[Array, float]:
    """The probabilities for m = 1 to T, and their largest standard error.

    `mean` holds both methods' first changes, then both second changes, and so on.
    """
    n_steps = len(mean) // 2
    unit = math.sqrt(covariance.diagonal().max()) or float(np.abs(mean).max()) or 1.0
    root = _causal_root(covariance / unit / unit).astype(np.float32)
    centre = (mean / unit).astype(np.float32)[:, None]
    points = _normal_points(precision.log2_size)
    log_weights, batches = [], []
    estimate, error = np.full(n_steps, np.nan), math.nan
    for count in range(1, precision.most_batches + 1):
        log_weight, agreements = _follow(points, centre, root, exclusion / unit, rng)
        if log_weight > -math.inf:
            shares = np.bincount(agreements, minlength=n_steps + 1) / len(agreements)
            log_weights.append(log_weight)
            batches.append(shares[::-1].cumsum()[::-1][1:])
        if count % precision.least_batches == 0:
            if len(batches) <= count / 2:
                return np.full(n_steps, np.nan), math.nan
            weights = special.softmax(log_weights)
            estimate = np.minimum(weights @ np.array(batches) / weights.sum(), 1)
            error = float(np.linalg.norm(weights[:, None] * (batches - estimate), axis=0).max())
            if error <= precision.target or count * n_steps**2 > _MOST_WORK:
                break
    return estimate.round(12), error


def _follow(
    points: Array, centre: Array, root: Array, exclusion: float, rng: np.random.Generator
) -> tuple[float, Array]:
    """The log chance of never being excluded, and each remaining subject's agreements."""
    size, log_weight = points.shape[1] // 2, 0.0
    agreements = np.zeros(size, dtype=np.uint16)
    expected = centre  # Of the changes still to come, given each subject's past.
    for step in range(0, len(root), 2):
        # A random start and rotation make the same points a fresh sample.
        start, angle = rng.integers(size), rng.uniform(0, 2 * math.pi)
        cos, sin = math.cos(angle), math.sin(angle)
        turn = np.array([[cos, -sin], [sin, cos]], dtype=np.float32)
        changes = (root[step:, step : step + 2] @ turn) @ points[:, start : start + size]
        changes += expected
        rises, small = changes[:2] >= 0, np.abs(changes[:2]) <= exclusion
        agreements += rises[0] == rises[1]
        kept = (~(small[0] & small[1])).nonzero()[0]
        if not len(kept):
            return -math.inf, agreements
        log_weight += math.log(len(kept) / size)
        if len(changes) == 2:
            break
        # Like subjects are put side by side, so that each kind meets evenly spread points.
        kinds = _kinds(agreements, changes[2], changes[3]).take(kept)
        places = (np.arange(size) * len(kept) + rng.integers(len(kept))) // size
        chosen = kept.take(kinds.argsort(kind="stable")).take(places)
        agreements, expected = agreements.take(chosen), changes[2:].take(chosen, axis=1)
    return log_weight, agreements.take(kept)


def _kinds(agreements: Array, first: Array, second: Array) -> Array:
    """Sort keys: the agreements so far, then the next expected changes, coarsely and finely."""
    keys = agreements << 10
    for values, bins, shift in ((first + second, 16, 6), (first - second, 64, 0)):
        values -= values.min()
        values *= (bins - 0.01) / (values.max() + 1e-20)
        keys += values.astype(np.uint16) << shift
    return keys
