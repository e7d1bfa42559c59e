"""The report's own pictures. Their labels are rounded as its sentences are."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.results import Results
from ..inputs.sample import Sample
from .analysis import Analysis
from .checks import Checks
from .words import bracketed, rounded, unit_of_limits


def x_axis(analysis: Analysis, sample: Sample) -> str:
    reference = analysis.reference_in(sample)
    return "mean" if reference is None else ("first", "second")[sample.names.index(reference)]


def _levels(limits: Results) -> list[Any]:
    from ..graphics.differences import limit_levels

    centre = "Ratio" if limits.model.sample.scale == "ratio" else "Bias"
    levels = limit_levels(limits.params, limits.conf_int(), centre)
    return [replace(each, text=rounded(each.value, *each.band)[0]) for each in levels]


def draw_limits(analysis: Analysis, limits: Results, acceptable: Any, ax: Any) -> Any:
    from ..graphics.differences import difference_plot
    from ..graphics.points import difference_points

    sample = limits.model.sample.as_pairs()
    points = difference_points(sample, x_axis(analysis, sample), unit=analysis.unit)
    return difference_plot(ax, points, _levels(limits), acceptable)


def draw_subgroups(analysis: Analysis, subgroups: Mapping[str, Results]) -> Any:
    from ..graphics.points import difference_points
    from ..graphics.subgroups import Subgroup, interval_chart

    rows = [
        Subgroup(rule, "", np.arange(each.nobs), _levels(each)) for rule, each in subgroups.items()
    ]
    return interval_chart(
        None, difference_points(analysis.sample.as_pairs(), unit=analysis.unit), rows
    )


def draw_checks(checks: Checks, scale: str, unit: str) -> Any:
    from ..graphics.diagnostics import diagnostic_panels
    from ..graphics.points import Points

    on_logs, level = scale == "ratio", checks.level.replace("the mean", "Mean")
    difference = "Log ratio" if on_logs else bracketed("Difference", unit_of_limits(scale, unit))
    level = f"{level}, on logs" if on_logs else bracketed(level, unit)
    panels = [
        ("Normality", Points(*checks.quantiles, "Normal quantile", difference), checks.normal_line)
    ]
    for name, (x, y) in checks.scatters.items():
        y_label = difference if name == "trend" else "Distance from the trend"
        panels.append((name.capitalize(), Points(x, y, level, y_label), checks.lines[name]))
    return diagnostic_panels(panels)
