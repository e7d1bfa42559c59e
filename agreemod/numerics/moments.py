"""Means, SDs and correlations that do not depend on units or offsets."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array

# The relative error that a few floating-point operations can leave in a value.
ROUNDING = 8 * float(np.finfo(float).eps)


def magnitude(*arrays: Array) -> float:
    """The largest absolute value, ignoring NaN."""
    return float(
        max(max(np.fmax.reduce(x, initial=0), -np.fmin.reduce(x, initial=0)) for x in arrays)
    )


def round_to_measurements(values: Array, size: float) -> Array:
    """Round to 12 significant digits of `size`, so that values equal on paper are tied."""
    if not size > 1e-280:
        return values
    return np.round(values, 11 - math.floor(math.log10(size)))


def divide(numerator: float, denominator: float) -> float:
    """Divide as IEEE does: x/0 is infinite and 0/0 is NaN."""
    if denominator == 0:
        return math.copysign(math.inf, numerator) if abs(numerator) > 0 else math.nan
    return float(numerator) / float(denominator)


@dataclass(frozen=True)
class Standardised:
    """`z` has mean 0 and SD 1 (divisor n - 1), or is all zero when `sd` is 0.

    `noise` is how much of z may be rounding error.
    """

    mean: float
    sd: float
    z: Array
    noise: float

    @cached_property
    def shape(self) -> tuple[float, float]:
        """Skewness and kurtosis, with divisor n. They are 0 and 3 for a constant."""
        if self.sd == 0:
            return 0.0, 3.0
        squares = self.z * self.z
        variance, n = float(squares.mean()), len(squares)
        third, fourth = float(squares @ self.z) / n, float(squares @ squares) / n
        return third / variance**1.5, fourth / variance**2


def standardise(values: Array, resolution: float | None = None) -> Standardised:
    """Centre and scale. Values that differ by no more than `resolution` count as constant."""
    n = len(values)
    low, high = float(values.min()), float(values.max())
    if resolution is None:
        resolution = ROUNDING * max(high, -low)
    mean = float(values.sum()) / n
    if high - low <= resolution:
        constant = low if low == high else mean
        return Standardised(0.0 if abs(constant) <= resolution else constant, 0.0, np.zeros(n), 0.0)
    z = values - mean
    z *= 1 / (high - low)
    spread = math.sqrt(float(z @ z) / (n - 1))
    z *= 1 / spread
    sd = spread * (high - low)
    return Standardised(mean, sd, z, resolution / sd)


@dataclass(frozen=True)
class Correlation:
    """`unexplained` is 1 - r², computed without cancellation. Both are NaN for a constant."""

    r: float
    unexplained: float


def ranks(values: Array) -> Standardised:
    """Midranks, ready to correlate."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return standardise((counts.cumsum() - counts / 2)[places])


def correlate(first: Standardised, second: Standardised) -> Correlation:
    if first.sd == 0 or second.sd == 0:
        return Correlation(math.nan, math.nan)
    df = len(first.z) - 1
    r = float(first.z @ second.z) / df
    residual = first.z - r * second.z
    unexplained = float(residual @ residual) / df
    noise = first.noise + second.noise + ROUNDING
    if math.sqrt(unexplained) <= noise:
        return Correlation(math.copysign(1.0, r), 0.0)
    return Correlation(0.0 if abs(r) <= ROUNDING else min(1.0, max(-1.0, r)), unexplained)


def least_squares_line(x: Array, y: Array, at: Array) -> Array:
    """The heights of the line of y on x, which must vary."""
    along = standardise(x)
    return y.mean() + along.z @ (y - y.mean()) / (len(x) - 1) * (at - along.mean) / (along.sd or 1)


def group_means(values: Array, groups: Array) -> Array:
    """The mean of each group that occurs, in the order of their codes. NaN is skipped."""
    known = ~np.isnan(values)
    values, groups = values[known], groups[known]
    counts = np.bincount(groups)
    return values[0] + np.bincount(groups, values - values[0])[counts > 0] / counts[counts > 0]


def widen(values: Array) -> Array:
    """As float64. A narrower float is taken at its shortest decimal form, so that ties survive."""
    if values.dtype.itemsize >= 8:
        return values.astype(np.float64, copy=False)
    distinct, places = np.unique(values, return_inverse=True)
    return distinct.astype(np.dtypes.StringDType()).astype(np.float64)[places]
