"""One method against the other, a chart of intervals, and limits that vary with a covariate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.formatting import format_number
from ..numerics.arrays import Array
from .canvas import (
    BLUE,
    GREY,
    INK,
    RED,
    SMALL,
    grid,
    label_axes,
    legend_above,
    one_axes,
    padded_range,
    plain,
)
from .fonts import with_fonts
from .points import Points, draw_points, frame_points


@dataclass(frozen=True)
class Band:
    """A fitted curve and its confidence band."""

    label: str
    x: Array
    y: Array
    lower: Array
    upper: Array


def _draw_band(ax: Any, band: Band, colour: str, style: str) -> Any:
    lower, upper = np.clip([band.lower, band.upper], *ax.get_ylim())
    ax.fill_between(band.x, lower, upper, color=colour, alpha=0.13, linewidth=0)
    return ax.plot(band.x, band.y, color=colour, linestyle=style, lw=1.4, label=band.label)[0]


def equal_axes(ax: Any, limits: tuple[float, float]) -> Any:
    """Give both axes one range and scale, and return the line of identity."""
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    return ax.plot(limits, limits, color=GREY, linestyle="--", linewidth=1, label="Identity")[0]


@with_fonts
def identity_plot(ax: Any, points: Points, title: str, fitted: Band | None = None) -> Any:
    ax = one_axes(ax, (5.4, 5.4))
    identity = equal_axes(ax, padded_range([points.x, points.y, fitted.y if fitted else []]))
    draw_points(ax, points)
    entries = [(identity, "Identity")]
    if fitted is not None:
        entries.append((_draw_band(ax, fitted, RED, "-"), fitted.label))
    label_axes(ax, points.x_label, points.y_label)
    legend_above(ax, entries, title)
    return ax


@with_fonts
def estimates_plot(ax: Any, frame: Any, x_label: str) -> Any:
    """Draw each row's `estimate` on a bar from `lower` to `upper`."""
    ax = one_axes(ax, (6.4, 1.2 + 0.5 * len(frame)))
    estimate, lower, upper = frame[["estimate", "lower", "upper"]].to_numpy().T
    limits, y = padded_range([[0], estimate, lower, upper]), np.arange(len(frame))
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
    ax.hlines(y, np.clip(lower, *limits), np.clip(upper, *limits), color=BLUE, linewidth=2)
    ax.plot(estimate, y, "o", color=INK)
    for row, value in zip(y, estimate, strict=True):
        if np.isfinite(value):
            ax.text(value, row - 0.16, format_number(value), ha="center", size=SMALL)
    ax.set(xlim=limits, ylim=(len(frame) - 0.5, -0.6), xlabel=x_label)
    ax.set_yticks(y, [plain(str(label), 32, 2) for label in frame.index])
    return ax


@with_fonts
def varying_limits_plot(
    ax: Any,
    points: Points,
    bands: Sequence[Band],
    title: str | None,
    levels: Sequence[str] | None = None,
) -> Any:
    """`bands` are the bias and both limits. With `levels`, x numbers a factor's levels."""
    ax = one_axes(ax)
    extent = [values for band in bands for values in (band.y, band.lower, band.upper)]
    frame_points(ax, points, [bands[0].x], [[int(points.is_ratio)]], extent)
    ax.axhline(int(points.is_ratio), color=GREY, linewidth=0.8, linestyle=":")
    draw_points(ax, points)
    lines = [_draw_band(ax, bands[0], INK, "-"), *(_draw_band(ax, b, RED, "--") for b in bands[1:])]
    if levels is not None:
        ax.set_xticks(range(len(levels)), [plain(level, 14, 2) for level in levels])
    legend_above(ax, [(lines[0], "Bias"), (lines[1], "Limits of agreement")], title)
    return ax


@with_fonts
def identity_panels(panels: Sequence[tuple[str, Points]]) -> Any:
    """Each panel is a title and its points. All have the same equal axes."""
    rows = math.ceil(len(panels) / 4)
    columns = math.ceil(len(panels) / rows)
    figure, places = grid(None, rows, columns, (0.4 + 2.4 * columns, 2.7 * rows))
    limits = padded_range(values for _, each in panels for values in (each.x, each.y))
    for position, (title, points) in enumerate(panels):
        ax = one_axes(figure.add_subplot(places[position]))
        equal_axes(ax, limits)
        draw_points(ax, points)
        label_axes(ax, points.x_label, points.y_label)
        ax.set_title(title, size="medium")
    return figure
