"""Repeated readings, summarised by subject."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .moments import standardise


@dataclass(frozen=True)
class OneWay:
    """Each subject's count, mean and sum of squares about that mean, in the order of the codes."""

    counts: Array
    means: Array
    squares: Array
    residuals: Array
    within_sd: float
    within_df: int

    @classmethod
    def of(cls, values: Array, subjects: Array, resolution: float) -> "OneWay":
        """NaN is skipped, but every subject must have a value."""
        known = ~np.isnan(values)
        values, subjects = values[known], subjects[known]
        subjects = (np.bincount(subjects) > 0).cumsum()[subjects] - 1
        counts = np.bincount(subjects)
        means = values[0] + np.bincount(subjects, values - values[0]) / counts
        df = len(values) - len(counts)
        standard = standardise(values - means[subjects], resolution)
        residuals = standard.z * standard.sd
        within_sd = standard.sd * math.sqrt((len(values) - 1) / df) if df else math.nan
        squares = np.bincount(subjects, residuals * residuals)
        # Rescaled to the variance of a reading's own error. A lone reading has no residual.
        sizes = counts[subjects]
        residuals = (residuals * np.sqrt(sizes / np.maximum(sizes - 1, 1)))[sizes > 1]
        return cls(counts, means, squares, residuals, within_sd, df)

    @property
    def averaged_in(self) -> float:
        """The share of the within-subject variance that is left in a typical subject's mean."""
        return float(np.mean(1 / self.counts))
