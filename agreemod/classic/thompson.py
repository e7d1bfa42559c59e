"""Thompson's intervals for the variance components of two methods."""

import math
from functools import lru_cache

from scipy import special

from ..numerics.distributions import NO_INTERVAL, Interval, around, t_critical
from ..numerics.moments import Standardised, correlate


def _cross_term(x: float, df: int) -> float:
    log_term = (df - 1) / 2 * math.log(x / 2) - x / 2 - special.gammaln(df / 2)
    return math.sqrt(math.pi) * math.exp(log_term)


@lru_cache(maxsize=256)
def thompson_constants(df: int, alpha: float) -> tuple[float, float]:
    """K and M, from the exact laws of the roots of a 2 by 2 standard Wishart matrix."""
    from scipy.optimize import brentq

    def smaller_root_below(log_x: float) -> float:
        x = math.exp(log_x)
        tail = special.chdtr(2 * df - 2, 2 * x) + _cross_term(x, df) * special.chdtrc(df - 1, x)
        return float(tail - alpha / 2)

    def larger_root_above(log_x: float) -> float:
        x = math.exp(log_x)
        tail = special.chdtrc(2 * df - 2, 2 * x) + _cross_term(x, df) * special.chdtr(df - 1, x)
        return float(tail - alpha / 2)

    centre = math.log(df)
    low = math.exp(brentq(smaller_root_below, -200, centre + 1, xtol=1e-14))
    high = math.exp(brentq(larger_root_above, centre - 1, centre + 8, xtol=1e-14))
    return (1 / low + 1 / high) / 2, (1 / low - 1 / high) / 2


def simultaneous_interval(covariance: float, sd_product: float, n: int, alpha: float) -> Interval:
    """Bound a component that is the covariance of two variables with that product of SDs."""
    if n < 3:
        return NO_INTERVAL
    k, m = thompson_constants(n - 1, alpha)
    low, high = around((n - 1) * covariance * k, (n - 1) * sd_product * m)
    return max(low, 0.0), max(high, 0.0)


def relative_precision_interval(own: Standardised, other: Standardised, alpha: float) -> Interval:
    """Bound the subjects' variance over the error variance of `own`.

    That ratio is b / (1 - b), where b is the slope of `other` on `own`, so this maps the
    slope's t interval. A slope of 1 or more leaves no room for error: the bound is infinite.
    """
    df = len(own.z) - 2
    if df < 1 or own.sd == 0 or other.sd == 0:
        return NO_INTERVAL
    correlation, ratio = correlate(own, other), other.sd / own.sd
    half_width = t_critical(alpha, df) * ratio * math.sqrt(correlation.unexplained / df)
    slopes = around(correlation.r * ratio, half_width)
    low, high = (max(0.0, b) / (1 - b) if b < 1 - 1e-12 else math.inf for b in slopes)
    return low, high
