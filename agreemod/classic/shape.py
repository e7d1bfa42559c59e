"""Evidence that a sample is not what normal theory assumes, as the start of a sentence.

The significance levels are strict, since sound data must rarely earn a caution.
"""

import numpy as np

from ..inputs.sample import Sample
from ..numerics.distributions import Test
from ..numerics.moments import Standardised, ranks, standardise
from ..numerics.normality import normality_test
from .paired import Trend, fit_trend

MAIN_ALPHA, FURTHER_ALPHA = 0.02, 0.005


def not_normal(what: str, values: Standardised, alpha: float = MAIN_ALPHA) -> str | None:
    if not normality_test(values).pvalue < alpha:
        return None
    skewness, kurtosis = values.shape
    return f"{what} are not normal (skewness {skewness:z.1f}, kurtosis {kurtosis:.1f})"


def spread_trend(sample: Sample, x: str) -> Trend:
    """On ranks, which one slip cannot sway. Unrounded, the line's tilt would break the ties."""
    sizes = ranks(np.round(np.abs(sample.residuals_on(x)) / (sample.step or 1)))
    clusters = sample.clusters
    return fit_trend(sizes, ranks(sample.level(x)), bool(clusters), clusters)


def spread_test(sample: Sample, x: str) -> Test:
    return spread_trend(sample, x).pitman_morgan()


def _uneven_spread(sample: Sample, among: int) -> str | None:
    """Normal theory suffers from the distances themselves, of which ranks can miss a large few."""
    diff, level = sample.standard_diff(), sample.standard_mean()
    trend = Trend.fit(diff, level)
    if trend.caveats():
        return None
    distances = standardise(np.abs(diff.z - trend.correlation.r * level.z), 4 * diff.noise)
    test = Trend.fit(distances, level).pitman_morgan()
    if not test.pvalue < FURTHER_ALPHA / among:
        return None
    check, is_rising = spread_test(sample, "mean"), test.statistic > 0
    if check.pvalue <= 0.05 and (check.statistic > 0) == is_rising:
        return f"The spread of the differences {'grows' if is_rising else 'shrinks'} with the mean"
    return f"A few large differences lie at {'high' if is_rising else 'low'} readings"


def shape_problem(sample: Sample, *, of_levels: bool = False, among: int = 1) -> str | None:
    """With `of_levels`, the subjects' own values must be normal too, as for a correlation.

    `among` is how many subgroups are being checked like this one.
    """
    if len(sample.readings) > 2:
        return _problem_of_several(sample)
    diff = sample.standard_diff()
    what = "The log ratios" if sample.scale == "ratio" else "The differences"
    problem = not_normal(what, diff, MAIN_ALPHA / among)
    if problem or not sample.readings:
        return problem
    level = sample.standard_mean()
    problem = _uneven_spread(sample, among)
    return problem or (not_normal("The readings", level, FURTHER_ALPHA) if of_levels else None)


def _problem_of_several(sample: Sample) -> str | None:
    levels, count = np.nanmean(sample.readings, axis=0), len(sample.readings)
    for name, values in zip(sample.names, sample.readings, strict=True):
        gaps = (values - levels)[~np.isnan(values)]
        what = f"The differences of {name} from the methods' mean"
        if problem := not_normal(what, standardise(gaps, sample.resolution), MAIN_ALPHA / count):
            return problem
    return not_normal("The readings", standardise(levels, sample.resolution), FURTHER_ALPHA)
