"""Lin's concordance correlation on arrays."""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from ..numerics.moments import Standardised, correlate, divide


@dataclass(frozen=True)
class Concordance:
    ccc: float
    pearson_r: float
    accuracy: float
    location_shift: float
    scale_shift: float

    @classmethod
    def of(cls, first: Standardised, second: Standardised, diff: Standardised) -> "Concordance":
        """Every moment has divisor n."""
        to_n = math.sqrt(1 - 1 / len(diff.z))
        unit = math.hypot(first.sd * to_n, second.sd * to_n, diff.mean)
        if unit == 0:
            return cls(1.0, math.nan, math.nan, math.nan, math.nan)
        sd1, sd2, r = first.sd * to_n / unit, second.sd * to_n / unit, correlate(first, second).r
        if diff.sd == 0 and diff.mean == 0:
            return cls(1.0, 1.0, 1.0, 0.0, 1.0)
        accuracy = min(1.0, 2 * sd1 * sd2)
        shift = divide(diff.mean / unit, math.sqrt(sd1 * sd2))
        return cls(r * accuracy if accuracy else 0.0, r, accuracy, shift, divide(sd1, sd2))

    def fisher_se(self, n: int) -> float:
        """Lin's corrected standard error of atanh(ccc), arranged to stay finite at r = 0."""
        ccc, r, accuracy, u = self.ccc, self.pearson_r, self.accuracy, self.location_shift
        if n < 3 or math.isnan(r):
            return math.nan
        rest = 1 - ccc * ccc
        if rest == 0:
            return 0.0
        variance = (1 - r * r) * accuracy**2 / rest
        variance += ccc**2 * accuracy * u**2 * (2 * (1 - ccc) - accuracy * u**2 / 2) / rest**2
        return math.sqrt(max(variance, 0) / (n - 2))

    def shift_se(self, n: int) -> float:
        """The delta-method standard error of the location shift."""
        r, u, v = self.pearson_r, self.location_shift, self.scale_shift
        if n < 3 or math.isnan(r):
            return math.nan
        return math.sqrt(max(0, v + 1 / v - 2 * r + u * u * (1 + r * r) / 4) / (n - 1))


def resampled(first: Array, second: Array, picks: Array) -> Array:
    """The fields of Concordance, one row for each resample. The inputs share one centre."""
    x, y = first[picks], second[picks]
    shift = x.mean(axis=1) - y.mean(axis=1)
    x -= x.mean(axis=1, keepdims=True)
    y -= y.mean(axis=1, keepdims=True)
    xx, yy, xy = (np.vecdot(a, b) / picks.shape[1] for a, b in ((x, x), (y, y), (x, y)))
    total, product = xx + yy + shift * shift, np.sqrt(xx * yy)
    columns = [2 * xy / total, xy / product, 2 * product / total, shift / np.sqrt(product)]
    return np.array([*columns, np.sqrt(xx / yy)]).T
