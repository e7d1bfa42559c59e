"""Differences with horizontal lines: the Bland-Altman plot, and each subject's own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle

from ..core.formatting import digits_for, format_number
from ..core.rounding import Printer
from ..errors import significant
from ..numerics.arrays import Array
from ..numerics.distributions import NO_INTERVAL, Interval
from ..options import check_share
from .canvas import far_ends, include, one_axes
from .fonts import with_fonts
from .margins import label_lines, legend_below
from .points import Points, draw_points, frame_points
from .ticks import name_ticks

_MOST_NAMED = 40

# A label, x and y.
Curve = tuple[str, Array, Array]


@dataclass(frozen=True)
class Level:
    """A horizontal line. `kind` is "bias", "limit" or "threshold". `text` shows the value."""

    label: str
    value: float
    kind: str
    band: Interval = NO_INTERVAL
    text: str = ""


def limit_levels(
    results: Any, alpha: float = 0.05, suffix: str = "", margin: Sequence[float] = ()
) -> list[Level]:
    """The three lines of an analysis, or of its part whose parameters end in `suffix`."""
    figures, sample = results._figures(check_share("alpha", alpha)), results._sample
    centre = "Ratio" if sample.scale == "ratio" else "Bias"
    names = {"bias": centre, "loa_lower": "Lower limit", "loa_upper": "Upper limit"}
    lines = {label: figures[k + suffix] for k, label in names.items() if k + suffix in figures}
    sd = figures.get(f"sd{suffix}", [None])[0]
    number = Printer(sample, sd, margin).rounding(lines.values()).number
    return [
        Level(label, value, "bias" if label == centre else "limit", (low, high), number(value))
        for label, (value, low, high) in lines.items()
    ]


def margin_levels(margin: Sequence[float] | None) -> list[Level]:
    return [Level("Acceptable", v, "threshold", text=significant(v, 6)) for v in margin or ()]


def level_values(levels: Sequence[Level]) -> list[float]:
    return [number for level in levels for number in (level.value, *level.band)]


def level_texts(levels: Sequence[Level]) -> list[str]:
    values = [level.value for level in levels if math.isfinite(level.value)] or [0.0]
    digits = digits_for(max(map(abs, values)), (max(values) - min(values)) / 10)
    return [level.text or format_number(level.value, digits) for level in levels]


def frame_levels(
    ax: Any, points: Points, levels: Sequence[Level], curves: Sequence[Curve] = ()
) -> None:
    heights = [int(points.is_ratio), *(each.value for each in levels)]
    bands = [level_values(levels), *(y for _, _, y in curves)]
    frame_points(ax, points, [x for _, x, _ in curves], [heights], bands)


def draw_levels(ax: Any, points: Points, levels: Sequence[Level]) -> list[Any]:
    """Draw the line of no difference, and each level with its band. Returns the levels' lines."""
    points.look.across(ax, int(points.is_ratio), "guide", zorder=1)
    lines = [points.look.across(ax, each.value, each.kind, label=each.label) for each in levels]
    for level, line in zip(levels, lines, strict=True):
        if not np.isnan(level.band).any():
            low, high = np.clip(level.band, *far_ends(ax, "y"))
            look = {"color": line.get_color(), "alpha": 0.11, "linewidth": 0, "zorder": 0}
            band = Rectangle((0, low), 1, high - low, transform=ax.get_yaxis_transform(), **look)
            ax.add_artist(band)
    return lines


@with_fonts
def difference_plot(
    ax: Any,
    points: Points,
    levels: Sequence[Level],
    acceptable: Sequence[float] | None = None,
    curves: Sequence[Curve] = (),
    marked: tuple[str, Array] | None = None,
) -> Any:
    """`marked` is a label and a mask of the points to draw as outliers."""
    ax = one_axes(ax)
    levels = [each for each in (*levels, *margin_levels(acceptable)) if math.isfinite(each.value)]
    frame_levels(ax, points, levels, curves)
    entries = draw_points(ax, points, marked=marked)
    for (label, x, y), role in zip(curves, ("curve", "fit"), strict=False):
        entries.append((points.look.line(ax, x, y, role, label=label), label))
    lines = draw_levels(ax, points, levels)
    if lines and points.look.annotate:
        label_lines(ax, lines, level_texts(levels), [each.label for each in levels])
    legend_below(ax, entries, points.group_title)
    return ax


@with_fonts
def subjects_plot(
    ax: Any, points: Points, means: Array, names: Sequence[str], levels: Sequence[Level]
) -> Any:
    """The points' x is each subject's position among `means` and `names`."""
    points.look.refuse_trend()
    ax, places = one_axes(ax), np.arange(len(means))
    frame_levels(ax, points, levels)
    include(ax, [places - 0.4, places + 0.4], [means])
    draw_points(ax, points)
    bias, limit, *_ = draw_levels(ax, points, levels)
    marks = points.look.bars(ax, means, places - 0.4, places + 0.4, "bias", linewidth=2, zorder=4)
    if len(names) <= _MOST_NAMED:
        name_ticks(ax, "x", names, labelsize="small")
    else:
        ax.set_xticks([])
    legend_below(ax, [(marks, "Subject's mean"), (bias, levels[0].label), (limit, "Limits")])
    return ax
