"""The interval for a share of agreeing pairs, from resamples of whole subjects."""

import math

from ..numerics.arrays import Array
from ..numerics.bootstrap import standard_error
from ..numerics.distributions import NO_INTERVAL, Interval, t_critical, z_critical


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
