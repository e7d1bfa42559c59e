"""Resampling of independent units, and intervals from the resamples."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from .arrays import Array
from .distributions import NO_INTERVAL, Interval, t_critical, z_critical
from .parallel import Runner, block_sizes

_BLOCK_ELEMENTS = 2**20


def resample(
    statistic: Callable[[Array], Array],
    n_units: int,
    n_resamples: int,
    runner: Runner,
    block: int = 500,
) -> Array:
    """Stack `statistic(picks)`, where each row of `picks` numbers the units of one resample."""
    sizes = block_sizes(n_resamples, min(block, _BLOCK_ELEMENTS // n_units))
    return np.concatenate(runner.run("Bootstrap", partial(_one_block, statistic, n_units), sizes))


def _one_block(
    statistic: Callable[[Array], Array], n_units: int, size: int, rng: np.random.Generator
) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return statistic(rng.integers(n_units, size=(size, n_units)))


def tail_values(draws: Array, tail: float) -> Interval:
    """The draws that cut off `tail` on each side. NaN unless most resamples gave a value."""
    defined = np.sort(draws[~np.isnan(draws)])
    if len(defined) <= len(draws) / 2:
        return NO_INTERVAL
    rank = max(0, math.floor(tail * (len(defined) + 1)) - 1)
    return float(defined[rank]), float(defined[-1 - rank])


def percentile_interval(draws: Array, n_units: int, alpha: float) -> Interval:
    """The expanded percentile interval: its tails allow for few units, as a t interval does."""
    if n_units < 2:
        return NO_INTERVAL
    widened = math.sqrt(n_units / (n_units - 1)) * t_critical(alpha, n_units - 1)
    return tail_values(draws, float(special.ndtr(-widened)))


def standard_error(draws: Array) -> float:
    defined = draws[np.isfinite(draws)]
    return float(defined.std(ddof=1)) if len(defined) > len(draws) / 2 else math.nan


def proportion_interval(
    rate: float, draws: Array, trials: int, n_units: int, alpha: float
) -> Interval:
    """Wilson's interval, for as many independent trials as would give the resamples' variance.

    Percentiles of the resamples would shrink to a point when every pair agrees, and are too
    narrow near that. This interval is never narrower than if the pairs were independent.
    """
    if n_units < 2 or math.isnan(rate):
        return NO_INTERVAL
    variance = standard_error(draws) ** 2 * n_units / (n_units - 1)
    z = z_critical(alpha)
    size: float = trials
    if variance > 0 and 0 < rate < 1:
        size = min(size, rate * (1 - rate) / variance * (z / t_critical(alpha, n_units - 1)) ** 2)
    pull = z * z / size
    centre = (rate + pull / 2) / (1 + pull)
    half_width = math.sqrt(pull * rate * (1 - rate) + pull * pull / 4) / (1 + pull)
    return max(0.0, min(rate, centre - half_width)), min(1.0, max(rate, centre + half_width))
