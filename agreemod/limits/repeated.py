"""The spread of differences when subjects are measured more than once."""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from ..numerics.moments import standardise
from .normal import Spread


@dataclass(frozen=True)
class Repeated:
    """`within` holds each method's (within-subject SD, df), for unpaired replicates."""

    spread: Spread
    between_variance: float
    within: tuple[tuple[float, int], ...]


@dataclass(frozen=True)
class _OneWay:
    counts: Array
    means: Array
    within_sd: float
    within_df: int


def _one_way(values: Array, subjects: Array, resolution: float) -> _OneWay:
    """Summarise by subject, skipping NaN. `subjects` run from 0 with no gap."""
    known = ~np.isnan(values)
    values, subjects = values[known], subjects[known]
    counts = np.bincount(subjects)
    means = values[0] + np.bincount(subjects, values - values[0]) / counts
    df = len(values) - len(counts)
    residual_sd = standardise(values - means[subjects], resolution).sd
    within_sd = residual_sd * math.sqrt((len(values) - 1) / df) if df else math.nan
    return _OneWay(counts, means, within_sd, df)


def _combine(n_subjects: int, bias: float, se: float, parts: list[tuple[float, int]]) -> Spread:
    """`parts` are the (SD, df) of independent terms whose variances add up."""
    parts = [(sd, df) for sd, df in parts if df > 0]
    total = math.hypot(*(sd for sd, _ in parts))
    shares = tuple(((sd / total) ** 2, df) for sd, df in parts) if total else ()
    return Spread(n_subjects, bias, se, total, shares)


def paired_replicates(diff: Array, subjects: Array, resolution: float) -> Repeated:
    """Each row is a pair, and the true value may vary: a one-way ANOVA of the differences."""
    overall = standardise(diff, resolution)
    anova = _one_way(overall.z, np.unique(subjects, return_inverse=True)[1], overall.noise)
    n, n_subjects, unit = len(diff), len(anova.counts), overall.sd
    if n_subjects < 2:
        return Repeated(Spread.of_single(1, overall.mean, math.nan), math.nan, ())
    squared_counts = float(anova.counts @ anova.counts)
    typical_count = (n - squared_counts / n) / (n_subjects - 1)
    between_square = float(anova.counts @ anova.means**2) / (n_subjects - 1)
    within = anova.within_sd**2 if anova.within_df else 0.0
    between = (between_square - within) / typical_count
    # A negative between-subject estimate must not shrink the error below the balanced design's.
    mean_variance = max(between * squared_counts / n + within, between_square) / n
    parts = [
        (unit * math.sqrt(between_square / typical_count), n_subjects - 1),
        (unit * math.sqrt(within * max(0, 1 - 1 / typical_count)), anova.within_df),
    ]
    spread = _combine(n_subjects, overall.mean, unit * math.sqrt(mean_variance), parts)
    between_variance = between * unit * unit if anova.within_df else math.nan
    return Repeated(spread, between_variance, ((unit * anova.within_sd, anova.within_df),))


def unpaired_replicates(
    first: Array, second: Array, subjects: Array, resolution: float
) -> Repeated:
    """The true value is constant, and each method has its own readings (NaN for none)."""
    codes = np.unique(subjects, return_inverse=True)[1]
    methods = [_one_way(values, codes, resolution) for values in (first, second)]
    of_means = standardise(methods[0].means - methods[1].means, resolution)
    n_subjects = len(of_means.z)
    parts, between = [(of_means.sd, n_subjects - 1)], of_means.sd * of_means.sd
    for method in methods:
        averaged_in = float(np.mean(1 / method.counts))
        parts.append((method.within_sd * math.sqrt(1 - averaged_in), method.within_df))
        between -= method.within_sd * method.within_sd * averaged_in
    spread = _combine(n_subjects, of_means.mean, of_means.sd / math.sqrt(n_subjects), parts)
    return Repeated(spread, between, tuple((m.within_sd, m.within_df) for m in methods))
