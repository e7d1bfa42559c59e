"""The Bland-Altman plot: differences, with labelled horizontal lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.formatting import digits_for, format_number
from ..core.rounding import Printer
from ..errors import significant
from ..numerics.arrays import Array
from ..numerics.distributions import NO_INTERVAL, Interval
from ..options import check_share
from .canvas import GREEN, GREY, INK, PURPLE, RED, SMALL, inches, legend_above, one_axes
from .fonts import with_fonts
from .points import Points, draw_points, frame_points, legend_marker, scatter

_STYLES = {"bias": (INK, "-"), "limit": (RED, "--"), "threshold": (GREEN, "-.")}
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


def draw_levels(ax: Any, levels: Sequence[Level], is_ratio: bool, reach: float = 1) -> None:
    """Draw the line of no difference, and each level across `reach` of the axes."""
    ax.axhline(int(is_ratio), 0, reach, color=GREY, linewidth=0.8, linestyle=":", zorder=1)
    for level in levels:
        colour, style = _STYLES[level.kind]
        if not np.isnan(level.band).any():
            low, high = np.clip(level.band, *ax.get_ylim())
            ax.axhspan(low, high, 0, reach, color=colour, alpha=0.11, linewidth=0, zorder=0)
        if math.isfinite(level.value):
            line = ax.axhline(level.value, 0, reach, color=colour, linestyle=style, linewidth=1.2)
            line.set(label=level.label, zorder=3)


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
    lines = [int(points.is_ratio), *(each.value for each in levels)]
    bands = [*level_values(levels), *(y for _, _, y in curves)]
    frame_points(ax, points, [x for _, x, _ in curves], [lines], bands)
    if marked is None:
        entries = draw_points(ax, points)
    else:
        label, mask = marked
        entries = draw_points(ax, points.take(~mask), len(mask))
        scatter(
            ax,
            points.x[mask],
            points.y[mask],
            RED,
            len(mask),
            marker="X",
            s=34,
            alpha=0.9,
            label=label,
        )
        entries.append((legend_marker(RED, "X"), label))
    for (label, x, y), colour in zip(curves, (PURPLE, INK), strict=False):
        entries.append((ax.plot(x, y, color=colour, linewidth=1.5, label=label)[0], label))
    reach = _label_levels(ax, levels) if levels else 1
    draw_levels(ax, levels, points.is_ratio, reach)
    legend_above(ax, entries, points.group_title)
    return ax


def _label_levels(ax: Any, levels: Sequence[Level]) -> float:
    """Write the labels in a strip kept free of points. Returns where that strip starts."""
    texts = [f"{lev.label} {text}" for lev, text in zip(levels, level_texts(levels), strict=True)]
    width, height = inches(ax)
    reach = max(0.4, 1 - max(map(len, texts)) * 0.0085 * SMALL / width)
    low, high = ax.get_xlim()
    ticks = [tick for tick in ax.get_xticks() if low <= tick <= high]
    ax.set_xticks(ticks[:: 1 if width * reach > 4.5 or len(ticks) < 6 else 2])
    ax.set_xlim(low, low + (high - low) / reach)
    ax.spines["bottom"].set_bounds(low, high)
    ax.xaxis.label.set_x(reach / 2)
    to_axes = ax.transScale + ax.transLimits
    wanted = to_axes.transform([(low, level.value) for level in levels])[:, 1]
    placed = _spread_out(wanted, 1.6 * SMALL / 72 / height)
    for level, text, y in zip(levels, texts, placed, strict=True):
        colour = _STYLES[level.kind][0]
        ax.text(
            reach + 0.01, y, text, transform=ax.transAxes, va="center", color=colour, size=SMALL
        )
    return reach


def _spread_out(wanted: Array, gap: float) -> Array:
    """Move positions in (0, 1) apart to at least `gap`, keeping their order."""
    order = np.argsort(wanted, kind="stable")
    steps = gap * np.arange(len(wanted))
    slack = wanted[order] - steps
    pushed_up, pushed_down = np.maximum.accumulate(slack), np.minimum.accumulate(slack[::-1])[::-1]
    placed = np.empty_like(wanted)
    placed[order] = np.clip((pushed_up + pushed_down) / 2, gap / 2, 1 - steps[-1] - gap / 2) + steps
    return placed
