"""Limits that vary with a covariate or by band, and a forest plot of groups' limits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .canvas import far_ends, include, one_axes, plain
from .comparison import Band, draw_band
from .differences import Line
from .fonts import with_fonts
from .margins import legend_below
from .points import Points, draw_points, frame_points
from .style_sheet import theme
from .ticks import fit_ticks, name_ticks, ratio_axis

# The confidence bands of more groups than this would hide one another.
_MOST_SHADED = 2


@with_fonts
def varying_limits_plot(
    ax: Axes | None,
    points: Points,
    sets: Sequence[Sequence[Band]],
    title: str | None,
    categories: Sequence[str] | None = None,
    margin: Sequence[float] | None = None,
) -> Any:
    """Each set is the bias and both limits, of all the points or of one of their groups.

    With `categories`, x numbers a factor's categories.
    """
    ax, style, bands = one_axes(ax), points.style, [band for each in sets for band in each]
    extent = [values for band in bands for values in (band.y, band.lower, band.upper)]
    heights = [[int(points.is_ratio)], margin or []]
    frame_points(ax, points, [band.x for band in bands], heights, extent)
    style.across(ax, int(points.is_ratio), "guide")
    entries, lines = draw_points(ax, points), []
    for code, each in enumerate(sets):
        own = {} if points.groups is None else {"color": theme().colour(code)}
        for band, role in zip(each, ("fit", "limit", "limit"), strict=True):
            if len(sets) <= _MOST_SHADED:
                lines.append(draw_band(ax, band, style, role, **own))
            else:
                lines.append(style.line(ax, band.x, band.y, role, label=band.label, **own))
    if points.groups is not None:  # The lines have their groups' colours, and their key none.
        lines = [Line2D([], [], color=theme().ink, ls=each.get_linestyle()) for each in lines]
        entries = [
            (key, f"{points.group_title} = {label}") for key, label in entries[: len(sets)]
        ] + entries[len(sets) :]
    keys = [(lines[0], "Bias"), (lines[1], "Limits of agreement")]
    keys += [(style.across(ax, value, "threshold"), "Acceptable") for value in margin or ()][:1]
    if categories is not None:
        style.refuse_trend()
        name_ticks(ax, "x", categories)
    legend_below(ax, style, [*keys, *entries], title)
    return ax


@with_fonts
def bands_plot(
    ax: Axes | None,
    points: Points,
    steps: Sequence[Sequence[float]],
    curves: Sequence[Band],
    margin: Sequence[float],
) -> Any:
    """Each step is a band's two ends, its bias and its limits. `curves` are a bias and limits."""
    ax, style, colours = one_axes(ax), points.style, theme()
    start, stop, *heights = np.reshape(steps, (-1, 5)).T
    frame_points(ax, points, also_y=[[int(points.is_ratio)], margin, *heights])
    style.across(ax, int(points.is_ratio), "guide")
    keys, entries = [], draw_points(ax, points)
    if steps:
        bias = style.bars(ax, heights[0], start, stop, "bias", linewidth=1.8)
        limits = [style.bars(ax, each, start, stop, "limit", linewidth=1.8) for each in heights[1:]]
        keys += [(bias, "Bias of a band"), (limits[0], "Its limits")]
    if curves:
        drawn = [draw_band(ax, each, style, "curve", color=colours.colour(3)) for each in curves]
        keys.append((drawn[0], "Fitted curves"))
    keys += [(style.across(ax, value, "threshold"), "Acceptable") for value in margin][:1]
    legend_below(ax, style, [*keys, *entries])
    return ax


@with_fonts
def forest_plot(
    ax: Axes | None,
    points: Points,
    groups: Mapping[str, Sequence[Line]],
    title: str | None,
    margin: Sequence[float] | None,
) -> Any:
    """A row for each group: its bias and its two limits, each on its confidence interval."""
    count, style, colours = len(groups), points.style, theme()
    ax, y = one_axes(ax, (7, min(2 + 0.55 * count, 14))), np.arange(count)
    values = np.array([[line.value for line in lines] for lines in groups.values()])
    bounds = np.array([[line.band for line in lines] for lines in groups.values()])
    if points.is_ratio:
        ratio_axis(ax, "x")
    fit_ticks(ax)
    include(ax, [[int(points.is_ratio)], margin or [], values, bounds], [y])
    ax.set(ylim=(count - 0.5, -0.7), xlabel=plain(points.y_label, 60))
    bounds = np.clip(bounds, *far_ends(ax, "x"))
    style.upright(ax, int(points.is_ratio), "guide")
    style.bars(ax, y, values[:, 1], values[:, 2], "guide", linestyle=":")
    bars = [
        style.bars(ax, y, low, high, "bias", color=colours.colour(int(k > 0)), linewidth=3)
        for k, (low, high) in enumerate(bounds.transpose(1, 2, 0))
    ]
    style.scatter(ax, values.ravel(), np.repeat(y, 3), colours.ink, s=18, zorder=4)
    above: dict[str, Any] = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center"}
    for row, lines in enumerate(groups.values() if style.annotate and count <= 25 else ()):
        for line in (each for each in lines if np.isfinite(each.value)):
            ax.annotate(plain(line.text), (line.value, row), size="small", **above)
    name_ticks(ax, "y", list(groups), 32)
    keys = [(bars[0], "Bias and its interval"), (bars[1], "Limit and its interval")]
    keys += [(style.upright(ax, value, "threshold"), "Acceptable") for value in margin or ()][:1]
    legend_below(ax, style, keys, title)
    return ax
