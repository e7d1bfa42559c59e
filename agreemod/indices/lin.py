"""Lin's concordance correlation on arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ..numerics.arrays import Array
from ..numerics.jackknife import Jackknifed, jackknife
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


def jackknifed(readings: Sequence[Array], subjects: Array | None) -> dict[str, Jackknifed]:
    """Barnhart's overall CCC and its parts, which for two methods are Lin's.

    The correlations are on Fisher's scale, and the scale shift on the log scale.
    """
    k, values = len(readings), np.array(readings)
    values -= values.mean()
    values /= np.abs(values).max() or 1
    # From the gaps within rows, so that 1 - ccc keeps its digits when it is tiny.
    gaps = k * ((values - values.mean(axis=0)) ** 2).sum(axis=0)

    def statistic(sums: Array) -> list[Array]:
        squared_gap, means, squares = sums[1] / sums[0], *np.split(sums[2:] / sums[0], 2)
        variances = np.maximum(squares - means * means, 0)
        sds, shifts = np.sqrt(variances), k * k * means.var(axis=0)
        total = (k - 1) * variances.sum(axis=0) + shifts
        products = sds.sum(axis=0) ** 2 - variances.sum(axis=0)
        ccc = 1 - squared_gap / total
        correlations = np.arctanh(np.clip([ccc, ccc * total / products], -1, 1))
        location = (means[0] - means[1]) / np.sqrt(sds[0] * sds[1])
        return [*correlations, products / total, location, np.log(sds[0] / sds[1])]

    terms = [np.ones(len(gaps)), gaps, *values, *(values * values)]
    names = [field.name for field in fields(Concordance)][: 5 if k == 2 else 3]
    return dict(zip(names, jackknife(statistic, terms, subjects), strict=False))
