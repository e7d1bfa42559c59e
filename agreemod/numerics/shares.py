"""Observed shares and quantiles, with intervals that assume no distribution."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .arrays import Array
from .distributions import Interval, t_critical, z_critical
from .jackknife import mean_of


def clopper_pearson(hits: float, n: float, alpha: float) -> Interval:
    return (
        float(special.betaincinv(hits, n - hits + 1, alpha / 2)) if hits > 0 else 0.0,
        float(special.betaincinv(hits + 1, n - hits, 1 - alpha / 2)) if hits < n else 1.0,
    )


@dataclass(frozen=True)
class Share:
    """`size` is the number of independent rows that would give this precision, on `df` df."""

    value: float
    size: float
    df: float = math.inf

    @classmethod
    def of(cls, hits: Array, subjects: Array | None = None) -> "Share":
        n = len(hits)
        value = np.count_nonzero(hits) / n
        if subjects is None:
            return cls(value, n)
        share = mean_of(hits, subjects)
        if value in (0, 1):  # Nothing shows how alike a subject's rows are, so it counts once.
            return cls(value, len(share.influence))
        variance = value * (1 - value)
        return cls(value, variance / max(share.se**2, variance / n), len(share.influence) - 1)

    @property
    def se(self) -> float:
        return math.sqrt(self.value * (1 - self.value) / self.size)

    def effective_size(self, alpha: float) -> float:
        """Korn and Graubard's allowance for estimating `size` from few subjects."""
        return self.size * (z_critical(alpha) / t_critical(alpha, self.df)) ** 2

    def interval(self, alpha: float) -> Interval:
        size = self.effective_size(alpha)
        return clopper_pearson(self.value * size, size, alpha)


def _rank_below(n: int, share: float, alpha: float) -> int:
    """The highest order statistic that lies below the quantile with confidence 1 - alpha/2."""
    low, high = 0, n
    while low < high:
        rank = (low + high + 1) // 2
        if special.bdtr(rank - 1, n, share) <= alpha / 2:
            low = rank
        else:
            high = rank - 1
    return low


def quantile_interval(ordered: Array, share: float, alpha: float) -> Interval:
    """Bounds from order statistics. One that the sample is too small to give is infinite."""
    n = len(ordered)
    below, above = _rank_below(n, share, alpha), _rank_below(n, 1 - share, alpha)
    return (
        float(ordered[below - 1]) if below else -math.inf,
        float(ordered[n - above]) if above else math.inf,
    )


def clustered_quantile_interval(
    values: Array, subjects: Array, share: float, alpha: float
) -> Interval:
    """Woodruff's bounds: the quantiles at the ends of the interval for the share below."""
    below = Share.of(values <= np.quantile(values, share), subjects)
    size = below.effective_size(alpha)
    low, high = np.quantile(values, clopper_pearson(share * size, size, alpha)).tolist()
    return (
        low if (1 - share) ** size <= alpha / 2 else -math.inf,
        high if share**size <= alpha / 2 else math.inf,
    )
