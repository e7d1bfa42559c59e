"""Limits and intervals that do not assume normal differences: percentiles and the bootstrap."""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from ..core.estimates import LIMIT_NAMES
from ..core.results import Estimate
from ..numerics.arrays import Array
from ..numerics.bootstrap import resample, tail_values
from ..numerics.distributions import Interval
from ..numerics.moments import Standardised
from ..numerics.parallel import Runner
from ..numerics.shares import quantile_interval
from .normal import NormalLimits


def rows_for_finite_bounds(coverage: float, alpha: float) -> int:
    return math.ceil(math.log(alpha / 2) / math.log((1 + coverage) / 2))


@dataclass(frozen=True)
class PercentileLimits:
    """The median, and the percentiles that hold `coverage`. `ordered` is sorted."""

    ordered: Array
    sd: float
    coverage: float

    @property
    def _shares(self) -> dict[str, float]:
        tail = (1 - self.coverage) / 2
        return {"bias": 0.5, "loa_lower": tail, "loa_upper": 1 - tail}

    def estimates(self) -> dict[str, Estimate]:
        quantiles = np.quantile(self.ordered, list(self._shares.values())).tolist()
        values = dict(zip(self._shares, quantiles, strict=True)) | {"sd": self.sd}
        return {name: Estimate(values[name]) for name in LIMIT_NAMES}

    def bounds(self, alpha: float) -> dict[str, Interval]:
        shares = self._shares.items()
        return {name: quantile_interval(self.ordered, share, alpha) for name, share in shares}


def rows_for_tolerance(coverage: float) -> int:
    """From this many rows, the least and the greatest hold `coverage` with 95% confidence."""
    sizes = range(2, math.ceil(5 / (1 - coverage)) + 2)
    return sizes[
        bisect.bisect_left(sizes, True, key=lambda n: special.bdtr(1, n, 1 - coverage) <= 0.05)
    ]


@dataclass(frozen=True)
class ToleranceLimits:
    """Wilks' order statistics, which hold the coverage with 95% confidence whatever the shape."""

    normal: NormalLimits
    ends: dict[str, float]

    @classmethod
    def of(cls, normal: NormalLimits, ordered: Array, coverage: float) -> "ToleranceLimits | None":
        """None if the rows are too few."""
        n = len(ordered)
        ranks = range(1, n // 2 + 1)
        rank = bisect.bisect_left(
            ranks, True, key=lambda r: special.bdtr(2 * r - 1, n, 1 - coverage) > 0.05
        )
        ends = {"loa_lower": float(ordered[rank - 1]), "loa_upper": float(ordered[-rank])}
        return cls(normal, ends) if rank else None

    def estimates(self) -> dict[str, Estimate]:
        return self.normal.estimates() | {name: Estimate(end) for name, end in self.ends.items()}

    def bounds(self, alpha: float) -> dict[str, Interval]:
        """Those of the population's own limits, stretched to contain these."""
        bounds = self.normal.bounds(alpha)
        return bounds | {
            k: (min(bounds[k][0], v), max(bounds[k][1], v)) for k, v in self.ends.items()
        }


def _with_errors(ordered: Array, k: float, picks: Array) -> Array:
    """For each resample: bias, log SD and both limits, and their errors from the moments."""
    values = ordered[picks]
    n = values.shape[1]
    mean = values.mean(axis=1)
    centred = values - mean[:, None]
    squares = centred * centred
    variance = squares.mean(axis=1)
    skewness = (squares * centred).mean(axis=1) / variance**1.5
    of_sd = np.maximum((squares * squares).mean(axis=1) / variance**2 - 1, 0) / 4
    sd = np.sqrt(variance * n / (n - 1))
    of_limits = [np.maximum(1 + side * skewness + k * k * of_sd, 0) for side in (-k, k)]
    estimates = [mean, np.log(sd), mean - k * sd, mean + k * sd]
    errors = np.sqrt(np.array([variance, of_sd, *(variance * each for each in of_limits)]) / n)
    return np.stack([np.array(estimates).T, errors.T], axis=1)


@dataclass(frozen=True)
class BootstrapLimits:
    """Normal limits with studentised bootstrap intervals, resampled on first request."""

    normal: NormalLimits
    diff: Standardised
    n_resamples: int
    runner: Runner

    def estimates(self) -> dict[str, Estimate]:
        return self.normal.estimates()

    @cached_property
    def _pivots(self) -> tuple[Array, Array]:
        # Sorted, so that row order has no bearing on what a seed draws.
        n, statistic = len(self.diff.z), partial(_with_errors, np.sort(self.diff.z), self.normal.z)
        observed = statistic(np.arange(n)[None])[0]
        draws = resample(statistic, n, self.n_resamples, self.runner)
        with np.errstate(divide="ignore", invalid="ignore"):
            return observed, (draws[:, 0] - observed[0]) / draws[:, 1]

    def bounds(self, alpha: float) -> dict[str, Interval]:
        if self.diff.sd == 0:
            return {name: (each.value, each.value) for name, each in self.estimates().items()}
        (estimates, errors), pivots = self._pivots
        bounds = {}
        for column, name in enumerate(LIMIT_NAMES):
            high_then_low = np.array(tail_values(pivots[:, column], alpha / 2))[::-1]
            with np.errstate(invalid="ignore", over="ignore"):
                ends = estimates[column] - errors[column] * high_then_low
                ends = np.exp(ends) if name == "sd" else ends + self.diff.mean / self.diff.sd
            bounds[name] = (float(ends[0]) * self.diff.sd, float(ends[1]) * self.diff.sd)
        return bounds
