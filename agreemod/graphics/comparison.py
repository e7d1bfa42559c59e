"""One method against the other, and a chart of intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..core.formatting import format_number
from ..numerics.arrays import Array
from .canvas import far_ends, finite_range, grid, include, label_axes, one_axes, plain
from .fonts import with_fonts
from .margins import legend_below, legend_beside
from .plot_style import PlotStyle
from .points import Crowd, Points, draw_points
from .style_sheet import theme
from .ticks import fit_ticks, name_ticks


@dataclass(frozen=True)
class Band:
    """A fitted curve and its confidence band."""

    label: str
    x: Array
    y: Array
    lower: Array
    upper: Array


def draw_band(ax: Axes, band: Band, style: PlotStyle, role: str, **defaults: Any) -> Any:
    line, held = (
        style.line(ax, band.x, band.y, role, label=band.label, **defaults),
        ax.dataLim.frozen(),
    )
    lower, upper = np.clip([band.lower, band.upper], *far_ends(ax, "y"))
    ax.fill_between(band.x, lower, upper, color=line.get_color(), alpha=0.13, linewidth=0)
    ax.dataLim.set(held)  # The data set the axes, and a band does not.
    return line


def equal_axes(ax: Axes, values: Sequence[Any], style: PlotStyle) -> Any:
    """Give both axes one range and scale, and return the line of identity."""
    ends = finite_range(values)
    include(ax, [ends], [ends])
    ax.set_aspect("equal")
    fit_ticks(ax)
    # Many points far beyond the data keep the line true at any limits, and on a log axis too.
    steps = (np.abs(ends).max() or 1) * np.geomspace(1e-5, 50, 150)
    along = np.r_[-steps[::-1], steps]
    return style.line(ax, along, along, "identity", label="Identity")


@with_fonts
def identity_plot(ax: Axes | None, points: Points, title: str, fitted: Band | None = None) -> Any:
    ax = one_axes(ax, (5.4, 5.6))
    identity = equal_axes(ax, [points.x, points.y, fitted.y if fitted else []], points.style)
    entries = [(identity, "Identity")]
    if fitted is not None:
        line = draw_band(ax, fitted, points.style, "fit", color=theme().colour(1))
        entries.append((line, fitted.label))
    entries += draw_points(ax, points)
    label_axes(ax, points.x_label, points.y_label)
    legend_below(ax, points.style, entries, title if points.style.annotate else None)
    return ax


@with_fonts
def estimates_plot(ax: Axes | None, frame: Any, x_label: str, style: PlotStyle) -> Any:
    """Draw each row's `estimate` on a bar from `lower` to `upper`."""
    style.refuse_trend()
    ax, y = one_axes(ax, (6.4, 1.2 + 0.5 * len(frame))), np.arange(len(frame))
    estimate, lower, upper = frame[["estimate", "lower", "upper"]].to_numpy().T
    include(ax, [[0], estimate, lower, upper], [y])
    ax.set(ylim=(len(frame) - 0.5, -0.6), xlabel=plain(x_label))
    style.upright(ax, 0, "guide")
    ends = np.clip([lower, upper], *far_ends(ax, "x"))
    style.bars(ax, y, ends[0], ends[1], "bias", color=theme().colour(0), linewidth=2)
    style.scatter(ax, estimate, y, theme().ink, zorder=4)
    for row, value in zip(y, estimate, strict=True):
        if np.isfinite(value) and style.annotate:
            above: dict[str, Any] = {
                "xytext": (0, 5),
                "textcoords": "offset points",
                "ha": "center",
            }
            ax.annotate(plain(format_number(value)), (value, row), size="small", **above)
    fit_ticks(ax)
    name_ticks(ax, "y", list(map(str, frame.index)), 32)
    return ax


@with_fonts
def identity_panels(panels: Sequence[tuple[str, Points]]) -> Any:
    """Each panel is a title and its points. All have the same equal axes."""
    rows = math.ceil(len(panels) / 4)
    columns = math.ceil(len(panels) / rows)
    figure, places = grid(None, rows, columns, (0.4 + 2.4 * columns, 2.7 * rows))
    values = [each for _, points in panels for each in (points.x, points.y)]
    crowd = max((Crowd.of(points) for _, points in panels), key=lambda each: each.most)
    for position, (title, points) in enumerate(panels):
        ax = one_axes(figure.add_subplot(places[position]))
        equal_axes(ax, values, points.style)
        entries = draw_points(ax, points, crowd)
        label_axes(ax, points.x_label, points.y_label)
        ax.set_title(plain(title), size="medium")
    legend_beside(figure.axes[columns - 1], points.style, entries)
    return figure
