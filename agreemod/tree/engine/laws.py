"""Null laws of the sup-LM and maximum statistics, as log p-values."""

import math
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from scipy import special

from ...numerics.arrays import Array
from ...numerics.distributions import chi2_log_sf

_DRAWS = 2**15
_MOST_DIMENSIONS = 200


@cache
def _hansen_table(q: int) -> Array:
    """Hansen's (1997) rows of trim, intercept, slope and df, ending in chi-square at 0.5."""
    lines = (files(__package__) / "hansen_suplm.csv").read_text().splitlines()
    table = np.loadtxt(lines, delimiter=",", skiprows=1)
    rows = table[table[:, 0] == q, 1:]
    return np.vstack([rows[np.argsort(rows[:, 0])], [0.5, 0, 1, q]])


@lru_cache(maxsize=1024)
def _hansen_neighbours(q: int, trim: float) -> tuple[Array, ...]:
    table = _hansen_table(q)
    place = float(np.interp(trim, table[:, 0], np.arange(len(table))))
    below = min(int(place), len(table) - 2)
    with np.errstate(divide="ignore"):
        log_weights = np.log([[below + 1 - place], [place - below]])
    return (log_weights, *table[below : below + 2, 1:].T[:, :, None])


def sup_lm_log_sf(statistics: Array, q: int, trim: float) -> Array:
    log_weights, intercept, slope, df = _hansen_neighbours(q, trim)
    weighted = log_weights + chi2_log_sf(np.maximum(intercept + slope * statistics, 0), df)
    top = np.maximum(weighted[0], weighted[1])  # Unlike logaddexp, this passes NaN silently.
    return np.minimum(top + np.log1p(np.exp(-np.abs(weighted[0] - weighted[1]))), 0)


def max_normal_log_sf(statistic: float, correlation: Array) -> float:
    """log P(max |Z| > statistic) for standard normals with this correlation matrix."""
    size = len(correlation)
    log_one = math.log(2) + float(special.log_ndtr(-statistic))
    if size == 1 or statistic == 0:
        return log_one
    if statistic > 30:
        # This far out the events are all but disjoint.
        return log_one + math.log(size)
    if size == 2:
        rho = min(abs(float(correlation[0, 1])), 1 - 1e-16)
        slant = math.sqrt((1 - rho) / (1 + rho))
        return min(0.0, math.log(4 * special.owens_t(statistic, [slant, 1 / slant]).sum()))
    if size > _MOST_DIMENSIONS:
        return independent_max_log_sf(statistic, size)
    return min(0.0, log_one + math.log(size * _mean_share(statistic, correlation)))


def independent_max_log_sf(statistic: float, size: int) -> float:
    """Šidák's bound, which is close where the variables are many and nearly independent."""
    log_one = min(0.0, math.log(2) + float(special.log_ndtr(-statistic)))
    if log_one < -30 or log_one == 0:
        return min(0.0, log_one + math.log(size))
    return math.log(-math.expm1(size * math.log1p(-math.exp(log_one))))


def _mean_share(statistic: float, correlation: Array) -> float:
    """The mean of 1 / (number of exceedances), given that a chosen variable exceeds.

    Times the sum of the single tails this is the union's probability, with the same relative
    accuracy however small that is. The points are fixed, so the value is reproducible.
    """
    from scipy.stats import qmc

    size = len(correlation)
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    uniform = qmc.Sobol(size + 2, rng=0).random(_DRAWS) + 2.0**-31
    chosen = (uniform[:, 0] * size).astype(np.intp)
    beyond = -special.ndtri(uniform[:, 1] * special.ndtr(-statistic))
    z = special.ndtri(uniform[:, 2:]) @ root
    z += correlation[chosen] * (beyond - z[np.arange(_DRAWS), chosen])[:, None]
    return float(np.mean(1 / np.maximum((np.abs(z) > statistic).sum(axis=1), 1)))
