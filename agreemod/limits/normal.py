"""Limits of agreement at the bias ± k SDs, and their intervals."""

import math
from dataclasses import dataclass

from scipy import special

from ..classic.paired import mean_test
from ..core.results import Estimate
from ..numerics.distributions import (
    Interval,
    Test,
    around,
    mover_sum,
    sd_interval,
    t_critical,
    variance_interval,
    z_critical,
)


@dataclass(frozen=True)
class Spread:
    """The mean and SD of differences, and how precisely each is known.

    `n_units` counts the independent rows or subjects. The variance is a sum of independent
    mean squares, and `shares` holds each one's (share of the sum, df). `df` are the bias's.
    """

    n_units: int
    bias: float
    bias_se: float
    sd: float
    shares: tuple[tuple[float, float], ...]
    df: float

    @classmethod
    def of_single(cls, n: int, bias: float, sd: float) -> "Spread":
        """One difference per subject."""
        if n < 2:
            return cls(n, bias, math.nan, math.nan, (), 0)
        return cls(n, bias, sd / math.sqrt(n), sd, ((1.0, n - 1),), n - 1)

    @property
    def link(self) -> float:
        """The correlation of the errors of the bias and of the SD."""
        return 0.0

    @property
    def sd_se(self) -> float:
        return self.sd * math.sqrt(sum(share**2 / (2 * df) for share, df in self.shares))

    def bias_test(self) -> Test:
        return mean_test(self.bias, self.bias_se, self.df)

    def bias_interval(self, alpha: float) -> Interval:
        return around(self.bias, t_critical(alpha, self.df) * self.bias_se)

    def sd_interval(self, alpha: float) -> Interval:
        parts = ((share, variance_interval(share, df, alpha)) for share, df in self.shares)
        low, high = mover_sum(parts)
        return self.sd * math.sqrt(max(low, 0)), self.sd * math.sqrt(high)


def exact_factors(n: int, z: float, alpha: float) -> Interval:
    """The multiples of the SD, added to the bias, that bound the upper limit."""
    root = math.sqrt(n)
    low, high = special.nctdtrit(n - 1, z * root, [alpha / 2, 1 - alpha / 2]).tolist()
    return low / root, high / root


@dataclass(frozen=True)
class NormalLimits:
    """The limits bias ± k·sd, which estimate the population's mean ± z SDs.

    `ci` is "exact", "approximate", "mover", or "robust" or "crossed": MOVER with the spread's own
    intervals, and so with t for the bias.
    """

    spread: Spread
    k: float
    z: float
    ci: str

    @classmethod
    def standard(cls, spread: Spread, coverage: float, ci: str) -> "NormalLimits":
        """The limits that `bland_altman` gives by default."""
        z = z_critical(1 - coverage)
        return cls(spread, z, z, ci)

    def _combined(self, of_bias: float, of_sd: float, side: int) -> float:
        """The error of the lower (-1) or upper (1) limit, from those of the bias and the SD."""
        link = side * self.spread.link
        return math.hypot(of_bias + link * self.z * of_sd, math.sqrt(1 - link**2) * self.z * of_sd)

    def _limit_se(self, side: int) -> float:
        return self._combined(self.spread.bias_se, self.spread.sd_se, side)

    def estimates(self) -> dict[str, Estimate]:
        spread = self.spread
        lower, upper = around(spread.bias, self.k * spread.sd)
        return {
            "bias": Estimate.tested(spread.bias, spread.bias_se, spread.bias_test()),
            "sd": Estimate(spread.sd, spread.sd_se),
            "loa_lower": Estimate(lower, self._limit_se(-1)),
            "loa_upper": Estimate(upper, self._limit_se(1)),
        }

    def bounds(self, alpha: float) -> dict[str, Interval]:
        bias = self.spread.bias
        above = self._distance_to_limit(alpha, 1)
        below = self._distance_to_limit(alpha, -1) if self.spread.link else above
        return {
            "bias": self.spread.bias_interval(alpha),
            "sd": self.spread.sd_interval(alpha),
            "loa_lower": (bias - below[1], bias - below[0]),
            "loa_upper": (bias + above[0], bias + above[1]),
        }

    def _distance_to_limit(self, alpha: float, side: int) -> Interval:
        spread, z = self.spread, self.z
        if self.ci == "exact":
            low, high = exact_factors(spread.n_units, z, alpha)
            return low * spread.sd, high * spread.sd
        if self.ci == "approximate":
            return around(self.k * spread.sd, t_critical(alpha, spread.df) * self._limit_se(side))
        low, high = spread.sd_interval(alpha)
        quantile = z_critical(alpha) if self.ci == "mover" else t_critical(alpha, spread.df)
        inward, outward = (
            self._combined(quantile * spread.bias_se, gap, side)
            for gap in (spread.sd - low, high - spread.sd)
        )
        return z * spread.sd - inward, z * spread.sd + outward


def tolerance_factor(spread: Spread, coverage: float) -> float:
    """The k for which bias ± k·sd hold `coverage` with 95% confidence.

    It is exact for independent normal rows. Otherwise it takes the effective number of rows
    behind the bias, and the df that would give the SD its own upper bound, robust or by MOVER.
    """
    from scipy.optimize import brentq

    n, df = float(spread.n_units), spread.n_units - 1.0
    if spread.sd > 0 and spread.bias_se > 0:
        n = (spread.sd / spread.bias_se) ** 2
        upper = min(spread.sd_interval(0.1)[1], 200 * spread.sd)
        df = brentq(lambda df: sd_interval(spread.sd, df, 0.1)[1] / upper - 1, 0.5, 1e12)
    errors, weights = special.roots_hermitenorm(100)
    # For each error of the bias, the squared half-width that just holds the coverage.
    needed = special.chndtrix(coverage, 1, errors**2 / n)

    def excess_confidence(k: float) -> float:
        return weights @ special.chdtrc(df, df * needed / k**2) / weights.sum() - 0.95

    return brentq(excess_confidence, 1e-9, 1e6, xtol=1e-13)
