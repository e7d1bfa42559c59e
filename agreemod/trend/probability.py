"""The chance that at least m of T pairs of normal changes agree, given that none is excluded.

Summing orthant probabilities would take 4^T terms. Here quasi-random subjects are followed
through the steps, and one that enters the exclusion zone takes over the past of one that did
not. So the work grows only with T², however few subjects would be left at the end.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ..core.columns import Array


@dataclass(frozen=True)
class Precision:
    """Batches of 2^`log2_size` subjects are added until the standard error is `target`."""

    log2_size: int
    least_batches: int
    most_batches: int
    target: float


# An error of 5e-4 is over three standard errors.
FULL = Precision(15, 16, 2000, 1.5e-4)
# For resamples and simulations, whose sampling error is far larger than this one's.
QUICK = Precision(13, 1, 1, math.inf)


@lru_cache(maxsize=4)
def _normal_points(log2_size: int, dimension: int) -> Array:
    from scipy.stats import qmc

    uniform = qmc.Sobol(dimension, rng=0).random_base2(log2_size) + 2.0**-31
    return special.ndtri(uniform).astype(np.float32)


def _causal_root(covariance: Array) -> Array:
    """A lower-triangular root that exists for a singular covariance too."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.where(values > 1e-13 * values.max(), values, 0))
    return np.linalg.qr(root.T, "r").T


def at_least(
    mean: Array,
    covariance: Array,
    exclusion: float,
    precision: Precision,
    rng: np.random.Generator,
) -> tuple[Array, float]:
    """The probabilities for m = 1 to T, and their largest standard error.

    `mean` holds both methods' first changes, then both second changes, and so on.
    """
    n_steps = len(mean) // 2
    unit = math.sqrt(covariance.diagonal().max()) or float(np.abs(mean).max()) or 1.0
    root = _causal_root(covariance / unit / unit).astype(np.float32)
    centre = (mean / unit).astype(np.float32)[:, None]
    points = _normal_points(precision.log2_size, len(mean))
    log_weights, batches = [], []
    estimate, error = np.full(n_steps, np.nan), math.nan
    for count in range(1, precision.most_batches + 1):
        # A random rotation makes the same points a fresh, evenly spread sample.
        rotation, triangle = np.linalg.qr(rng.standard_normal((len(mean), len(mean))))
        shocks = points @ (rotation * np.sign(triangle.diagonal())).astype(np.float32)
        log_weight, agreements = _follow(shocks, centre, root, exclusion / unit, rng)
        if log_weight > -math.inf:
            shares = np.bincount(agreements, minlength=n_steps + 1) / len(points)
            log_weights.append(log_weight)
            batches.append(shares[::-1].cumsum()[::-1][1:])
        if count % precision.least_batches == 0:
            if len(batches) <= count / 2:
                return np.full(n_steps, np.nan), math.nan
            weights = special.softmax(log_weights)
            estimate = np.minimum(weights @ np.array(batches) / weights.sum(), 1)
            error = float(np.linalg.norm(weights[:, None] * (batches - estimate), axis=0).max())
            if error <= precision.target:
                break
    return estimate.round(12), error


def _follow(
    shocks: Array, centre: Array, root: Array, exclusion: float, rng: np.random.Generator
) -> tuple[float, Array]:
    """The log chance of never being excluded, and each remaining subject's agreements."""
    size, log_weight = len(shocks), 0.0
    agreements = np.zeros(size, dtype=np.int16)
    for end in range(2, len(root) + 1, 2):
        pair = root[end - 2 : end, :end] @ shocks[:, :end].T
        pair += centre[end - 2 : end]
        rises = pair >= 0
        agreements += rises[0] == rises[1]
        small = np.abs(pair, out=pair) <= exclusion
        is_excluded = small[0] & small[1]
        excluded = is_excluded.nonzero()[0]
        if len(excluded) == size:
            return -math.inf, agreements
        if len(excluded):
            kept = (~is_excluded).nonzero()[0]
            log_weight += math.log(len(kept) / size)
            start = rng.integers(len(kept))
            donors = kept.take(np.arange(start, start + len(excluded)), mode="wrap")
            agreements[excluded] = agreements[donors]
            if end < len(root):
                shocks[excluded, :end] = shocks.take(donors, axis=0)[:, :end]
    return log_weight, agreements
