"""The total deviation index and the coverage probability of normal differences."""

import math

import numpy as np
from scipy import special

from ..numerics.arrays import Array
from ..numerics.jackknife import jackknife


def delta_method(
    by_bias: float, by_sd: float, z: Array, subjects: Array | None
) -> tuple[float, float]:
    """The standard error and df of a figure with these derivatives, both in units of the SD."""
    n = len(z)
    if subjects is None:
        return math.hypot(by_bias / math.sqrt(n), by_sd / math.sqrt(2 * (n - 1))), n - 1

    def statistic(sums: Array) -> list[Array]:
        mean, square = sums[1:] / sums[0]
        return [by_bias * mean + by_sd * np.sqrt(np.maximum(square - mean * mean, 0))]

    (figure,) = jackknife(statistic, [np.ones(n), z, z * z], subjects)
    return figure.se, figure.df


def total_deviation(shift: float, coverage: float) -> tuple[float, float, float]:
    """The index and its derivatives in bias and SD for differences N(shift, 1)."""
    from scipy.optimize import brentq

    sign, shift = math.copysign(1, shift), abs(shift)

    def shortfall(beyond: float) -> float:
        return float(special.ndtr(-beyond) + special.ndtr(-beyond - 2 * shift) - (1 - coverage))

    beyond = brentq(shortfall, -40, 40, xtol=1e-14)
    index = shift + beyond
    lean = math.tanh(shift * index)
    return index, sign * lean, beyond + shift * (1 - lean)


def probit_inside(low: float, high: float) -> tuple[float, float, float]:
    """The probit of P(low < Z < high) and its derivatives in bias and SD; good in both tails."""
    sign = -1 if low + high > 0 else 1
    if sign < 0:
        low, high = -high, -low
    log_low = float(special.log_ndtr(low))
    if high > 0:
        probit = -float(special.ndtri_exp(np.logaddexp(log_low, special.log_ndtr(-high))))
    else:
        log_high = float(special.log_ndtr(high))
        share = -math.expm1(log_low - log_high)
        probit = float(special.ndtri_exp(log_high + math.log(share))) if share else -math.inf
    if math.isinf(probit):
        return probit, 0.0, 0.0
    at_low, at_high = (math.exp(min(50, (probit - z) * (probit + z) / 2)) for z in (low, high))
    return probit, sign * (at_low - at_high), low * at_low - high * at_high
