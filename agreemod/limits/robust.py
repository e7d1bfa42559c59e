"""The bias and the SD, with intervals that do not assume normal, equally spread differences."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.arrays import Array, row_blocks
from ..numerics.distributions import Interval, t_critical, z_critical
from ..numerics.jackknife import Jackknifed, jackknife
from ..numerics.moments import Standardised
from .normal import Spread

# Bonett's trimmed mean needs this many rows.
FEWEST_ROWS = 5
_NORMAL_SKEW_OF_SQUARES = math.sqrt(8)


def _widest(first: Interval, second: Interval) -> Interval:
    return min(first[0], second[0]), max(first[1], second[1])


def _bounded(link: float) -> float:
    return min(1.0, max(-1.0, link))


@dataclass(frozen=True)
class BonettSpread(Spread):
    """Bonett's (2006) interval for the SD of independent rows, with two further allowances.

    A few large squares make the kurtosis uncertain, which lowers `sd_df`. They also mean that
    other samples miss such rows and fall short, so `lean` stretches the upper side.
    """

    kurtosis: float
    sd_df: float
    lean: float
    correlation: float

    @property
    def link(self) -> float:
        return self.correlation

    @property
    def sd_se(self) -> float:
        n = self.n_units
        return self.sd * math.sqrt((self.kurtosis - (n - 3) / n) / (n - 1)) / 2

    def sd_interval(self, alpha: float) -> Interval:
        n = self.n_units
        inflation = n / (n - min(z_critical(alpha), n / 2))
        reach = inflation * t_critical(alpha, self.sd_df) * self.sd_se / self.sd
        centre = self.sd * math.sqrt(inflation)
        bonett = centre * math.exp(-reach), centre * math.exp(min(reach * (1 + self.lean), 300))
        return _widest(bonett, super().sd_interval(alpha))


def robust_spread(diff: Standardised) -> Spread:
    n = len(diff.z)
    normal = Spread.of_single(n, diff.mean, diff.sd)
    if n < FEWEST_ROWS or diff.sd == 0:
        return normal
    z, (skewness, kurtosis), to_n = diff.z, diff.shape, n / (n - 1)
    cut = min(int(n / (2 * math.sqrt(n - 4))), (n - 1) // 2)
    trimmed = np.partition(z, [cut, n - cut - 1])[cut : n - cut].mean()

    def powers(part: Array) -> list[Any]:
        excess, about_trimmed = to_n * part * part - 1, to_n * (part - trimmed) ** 2
        squared = excess * excess
        return [squared @ excess, squared @ squared, about_trimmed @ about_trimmed]

    third, fourth, bonett = (
        np.sum([powers(z[rows]) for rows in row_blocks(n)], axis=0) / n
    ).tolist()
    # Two equally common values have squares that do not vary at all.
    of_squares = max(kurtosis - 1, 1e-9)
    df, skew_of_squares = 2 * n * of_squares**2 / max(fourth, 1e-18), third / of_squares**1.5
    return BonettSpread(
        **vars(normal),
        kurtosis=max(3.0, bonett),
        sd_df=min(max(df, 3), n - 1),
        lean=max(0, skew_of_squares - _NORMAL_SKEW_OF_SQUARES) / math.sqrt(n),
        correlation=_bounded(skewness / math.sqrt(of_squares)),
    )


@dataclass(frozen=True)
class SubjectSpread(Spread):
    """Intervals that leave out one subject at a time, and are never narrower than normal ones."""

    mean: Jackknifed
    log_sd: Jackknifed

    @property
    def link(self) -> float:
        return _bounded(self.mean.correlation(self.log_sd))

    @property
    def sd_se(self) -> float:
        return max(self.sd * self.log_sd.se, super().sd_se)

    def sd_interval(self, alpha: float) -> Interval:
        low, high = self.log_sd.interval(alpha, np.exp)
        return _widest((self.sd * low, self.sd * high), super().sd_interval(alpha))


def subject_spread(normal: Spread, means: Array, within: Sequence[tuple[Array, Array]]) -> Spread:
    """`within` holds the subjects' counts and sums of squares, for each source of such error."""
    if normal.n_units < 3 or not normal.sd > 0:
        return normal
    z = (means - normal.bias) / normal.sd
    terms = [np.ones(len(z)), z, z * z]
    for counts, squares in within:
        terms += [1 / counts, squares / normal.sd**2, counts - 1]

    def statistic(sums: Array) -> list[Array]:
        units, mean = sums[0], sums[1] / sums[0]
        variance = (sums[2] - units * mean * mean) / (units - 1)
        for inverse_counts, squares, df in sums[3:].reshape(len(within), 3, -1):
            variance = variance + (1 - inverse_counts / units) * squares / np.maximum(df, 1)
        return [mean, np.log(variance) / 2]

    mean, log_sd = jackknife(statistic, terms)
    return (
        normal if math.isnan(log_sd.se) else SubjectSpread(**vars(normal), mean=mean, log_sd=log_sd)
    )
