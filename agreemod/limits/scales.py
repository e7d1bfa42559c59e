"""Limits as users see them: back-transformed from logs on the ratio scale."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.results import Estimate
from ..errors import AgreemodError
from ..inputs.sample import Sample
from ..numerics.arrays import Array
from ..numerics.distributions import Interval
from ..numerics.moments import group_means
from ..options import is_number
from ..wording import show

SCALE_NOTES = {
    "difference": [],
    "percent": ["Figures are percentages of the pair mean."],
    "ratio": [
        "Figures are ratios, computed on logs: bias is the geometric mean ratio and sd the "
        "geometric SD, a factor."
    ],
}


def report_estimates(sample: Sample, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
    if sample.scale != "ratio":
        return estimates
    ratios = {name: float(sample.report(each.value)) for name, each in estimates.items()}
    return {
        name: replace(each, value=ratios[name], se=ratios[name] * each.se)
        for name, each in estimates.items()
    }


def report_bounds(sample: Sample, bounds: dict[str, Interval]) -> dict[str, Interval]:
    return {name: (sample.report(low), sample.report(high)) for name, (low, high) in bounds.items()}


def acceptable_range(acceptable: Any, scale: str = "difference") -> Interval:
    """Read `acceptable`: a number stands for ± itself, or for 1/x to x on the ratio scale."""
    is_ratio = scale == "ratio"
    if is_number(acceptable):
        if (1 if is_ratio else 0) < acceptable < math.inf:
            return float(1 / acceptable if is_ratio else -acceptable), float(acceptable)
    elif hasattr(acceptable, "__len__") and len(acceptable) == 2:
        low, high = acceptable
        if is_number(low) and is_number(high) and low < high and not (is_ratio and low <= 0):
            return float(low), float(high)
    number = "a ratio above 1, such as 1.1," if is_ratio else "a positive number,"
    raise AgreemodError(
        f"acceptable must be {number} or a (low, high) pair{' of ratios' if is_ratio else ''} "
        f"with low below high; got {show(acceptable)}."
    )


def is_acceptable(sample: Sample, acceptable: Interval, diff: Array | None = None) -> Array:
    """Which differences lie inside, by default the sample's. One on a bound on paper does."""
    low, high = np.log(acceptable) if sample.scale == "ratio" else acceptable
    diff = sample.diff if diff is None else diff
    return (diff >= low - sample.resolution) & (diff <= high + sample.resolution)


def share_acceptable(sample: Sample, acceptable: Interval) -> float:
    """Unpaired readings are compared in every pairing within a subject; subjects count equally."""
    if not sample.unpaired or sample.subject_codes is None:
        return float(is_acceptable(sample, acceptable).mean())
    low, high = np.log(acceptable) if sample.scale == "ratio" else acceptable
    # Complex numbers sort by subject and then by reading.
    first, second = (
        np.sort((sample.subject_codes + 1j * values)[~np.isnan(values)])
        for values in sample.scaled_readings
    )

    def partners(below: float, above: float) -> Array:
        ends = first.copy(), first.copy()
        ends[0].imag -= below
        ends[1].imag += above
        return second.searchsorted(ends[1], "right") - second.searchsorted(ends[0], "left")

    inside = partners(high + sample.resolution, sample.resolution - low) / partners(np.inf, np.inf)
    return float(group_means(inside, first.real.astype(np.intp)).mean())


def sides_outside(lower: float, upper: float, margin: Sequence[float]) -> tuple[str, ...]:
    """Which of two limits, or of their outer bounds, lie beyond the acceptable range."""
    sides = {"lower": lower, "upper": upper}
    return tuple(side for side, value in sides.items() if value < margin[0] or value > margin[1])
