"""Limits of agreement and their intervals for normal differences."""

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
    t_critical,
    variance_interval,
    z_critical,
)

LIMIT_NAMES = ("bias", "sd", "loa_lower", "loa_upper")


@dataclass(frozen=True)
class Spread:
    """The mean and SD of differences, and how precisely each is known.

    `n_units` counts the independent rows or subjects. The variance is a sum of independent
    mean squares, and `shares` holds each one's (share of the sum, df).
    """

    n_units: int
    bias: float
    bias_se: float
    sd: float
    shares: tuple[tuple[float, float], ...]

    @classmethod
    def of_single(cls, n: int, bias: float, sd: float) -> "Spread":
        """One difference per subject."""
        if n < 2:
            return cls(n, bias, math.nan, math.nan, ())
        return cls(n, bias, sd / math.sqrt(n), sd, ((1.0, n - 1),))

    @property
    def df(self) -> int:
        return self.n_units - 1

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
    """The limits bias ± k·sd, which estimate the population's mean ± z SDs."""

    spread: Spread
    k: float
    z: float
    ci: str

    @classmethod
    def standard(cls, spread: Spread, coverage: float, repeated: bool) -> "NormalLimits":
        """The limits that `bland_altman` gives by default."""
        z = z_critical(1 - coverage)
        return cls(spread, z, z, "mover" if repeated else "exact")

    @property
    def _limit_se(self) -> float:
        return math.hypot(self.spread.bias_se, self.z * self.spread.sd_se)

    def estimates(self) -> dict[str, Estimate]:
        spread = self.spread
        lower, upper = around(spread.bias, self.k * spread.sd)
        return {
            "bias": Estimate.tested(spread.bias, spread.bias_se, spread.bias_test()),
            "sd": Estimate(spread.sd, spread.sd_se),
            "loa_lower": Estimate(lower, self._limit_se),
            "loa_upper": Estimate(upper, self._limit_se),
        }

    def bounds(self, alpha: float) -> dict[str, Interval]:
        bias = self.spread.bias
        inner, outer = self._distance_to_limit(alpha)
        return {
            "bias": self.spread.bias_interval(alpha),
            "sd": self.spread.sd_interval(alpha),
            "loa_lower": (bias - outer, bias - inner),
            "loa_upper": (bias + inner, bias + outer),
        }

    def _distance_to_limit(self, alpha: float) -> Interval:
        spread, z = self.spread, self.z
        if self.ci == "exact":
            low, high = exact_factors(spread.n_units, z, alpha)
            return low * spread.sd, high * spread.sd
        if self.ci == "approximate":
            return around(self.k * spread.sd, t_critical(alpha, spread.df) * self._limit_se)
        low, high = spread.sd_interval(alpha)
        bias_part = (0.0, around(0, z_critical(alpha) * spread.bias_se))
        return mover_sum([bias_part, (z * spread.sd, (z * low, z * high))])
