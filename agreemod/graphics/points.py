"""Scatter plots that stay quick and legible at any number of rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..errors import AgreemodError
from ..inputs.columns import category_labels
from ..inputs.sample import Sample
from ..inputs.table import Table
from ..numerics.arrays import Array
from ..numerics.moments import least_squares_line
from ..options import check_choice
from ..wording import plural, show
from .canvas import finite_range, include, label_axes
from .margins import Entry
from .plot_style import PlotStyle
from .style_sheet import MARKERS, theme
from .ticks import fit_ticks, ratio_axis

_DRAW_ALL_UP_TO, _CELLS, _FEW_CELLS = 20_000, 300, 2000
_LARGEST_AREA, _MOST_GROUPS = 260, 70
_BAND_ROOM, _FIXED_ROOM = 0.25, 0.1


@dataclass(frozen=True)
class Points:
    """`groups` are codes into `group_labels`. `is_ratio` asks for a logarithmic y axis.

    `table` holds the rows of the data, if there is one for each point. `labels` name some points,
    each by its text, x and y. With `fixed_room`, no band has a say in the axes' range.
    """

    x: Array
    y: Array
    x_label: str
    y_label: str
    is_ratio: bool = False
    groups: Array | None = None
    group_labels: tuple[str, ...] = ()
    group_title: str | None = None
    style: PlotStyle = field(default_factory=PlotStyle)
    table: Table | None = None
    labels: Sequence[tuple[str, float, float]] = ()
    fixed_room: bool = False

    def styled(self, style: PlotStyle) -> "Points":
        return replace(self, style=style if self.table is None else style.aligned(self.table))

    def take(self, rows: Array) -> "Points":
        style = self.style.take(rows, len(self.x))
        return replace(self, x=self.x[rows], y=self.y[rows], groups=None, style=style, table=None)


def with_unit(label: str, sample: Sample, unit: str | None) -> str:
    if sample.unit is None:  # Field criteria convert their readings to the unit.
        sample.check_unit(unit)
    unit = unit or ("min" if sample.in_minutes else None)
    return f"{label} ({unit})" if unit and not label.endswith(f"({unit})") else label


def difference_points(
    sample: Sample, x: str = "mean", group: Any = None, unit: str | None = None
) -> Points:
    """The points of a Bland-Altman plot."""
    if check_choice("x", x, ("mean", "first", "second")) != "mean":
        which = int(x == "second")
        values, x_label = sample.pair(f"x={x!r}")[which], sample.names[which]
    elif not sample.readings:
        values, x_label = sample.table.positions + 1.0, "Row number"
    else:
        values = sample.mean
        x_label = "Mean of {} and {}".format(*sample.names) if sample.members else "mean"
    x_label = with_unit(x_label, sample, unit) if sample.readings else x_label
    suffix = {"percent": " (%)", "ratio": ""}.get(sample.scale)
    y_label = with_unit(sample.label, sample, unit) if suffix is None else sample.label + suffix
    points = Points(
        values,
        sample.report(sample.diff),
        x_label,
        y_label,
        sample.scale == "ratio",
        table=sample.table,
    )
    if group is None:
        return points
    factor = pd.Categorical(sample.table.column_or_array("group", group)).remove_unused_categories()
    labels = (*category_labels(factor.categories), "(missing)")
    if len(labels) > _MOST_GROUPS:
        raise AgreemodError(
            f"group has {len(labels) - 1} different values, too many to tell apart. "
            "Bin it first, for example with pandas.cut."
        )
    title = group if isinstance(group, str) else None
    codes = factor.codes.astype(np.intp) % len(labels)
    return replace(points, groups=codes, group_labels=labels, group_title=title)


def method_points(sample: Sample, unit: str | None = None) -> Points:
    """The first method against the second."""
    first, second = (with_unit(name, sample, unit) for name in sample.names)
    return Points(sample.readings[1], sample.readings[0], second, first, table=sample.table)


def _cells(points: Points, count: int) -> Array:
    """Each point's cell in a grid of `count` by `count`."""
    x, y = (
        np.rint((values - values.min()) * (count / (np.ptp(values) or 1))).astype(np.int64)
        for values in (points.x, np.log(points.y) if points.is_ratio else points.y)
    )
    return x * (count + 1) + y


def _stacks(points: Points) -> tuple[Array, Array]:
    """The rows to draw, and how many points each stands for. A tied point's twins stand for none.

    Very many points are reduced to one for each cell of a grid finer than the markers, so that no
    outlier is lost.
    """
    n = len(points.x)
    if n > _DRAW_ALL_UP_TO:
        cells = _cells(points, _CELLS)
        counts = np.bincount(cells)
        kept = np.zeros(len(counts), dtype=np.intp)
        kept[cells] = np.arange(n)
        extremes = [points.x.argmin(), points.x.argmax(), points.y.argmin(), points.y.argmax()]
        kept[cells[extremes]] = extremes
        return kept[counts > 0], counts[counts > 0]
    counts = np.ones(n, dtype=np.intp)
    if n and not points.style.for_each_point(n):
        _, firsts, sizes = np.unique(_cells(points, 10**8), return_index=True, return_counts=True)
        counts[:], counts[firsts] = 0, sizes
    return np.arange(n), counts


@dataclass(frozen=True)
class Crowd:
    """The area and opacity of a plot's markers, and the `most` points that one stands for."""

    n: int
    area: Any
    opacity: float
    most: int

    @classmethod
    def of(cls, points: Points, n: int = 0) -> "Crowd":
        """`n` is how many points one panel holds, if that is not all of them."""
        n, counts = n or len(points.x), _stacks(points)[1]
        is_dense = len(points.x) > _DRAW_ALL_UP_TO and len(counts) > _FEW_CELLS
        root = max(1, n if is_dense else min(n, int(np.count_nonzero(counts)))) ** 0.5
        area = points.style.scatter_kws.get("s", float(np.clip(400 / root, 4, 28)))
        if not (np.asarray(area).dtype.kind in "iuf" and np.all(np.asarray(area) >= 0)):
            raise AgreemodError(f"In scatter_kws: s must be positive; got {show(area)}.")
        most = 1 if is_dense or np.ndim(area) else int(counts.max(initial=1))
        return cls(n, area, float(np.clip(20 / root, 0.3, 0.8)), most)

    def areas(self, counts: Array) -> Array:
        """In proportion to the count, until the largest marker would grow too large."""
        largest = max(2 * self.area, min(self.most * self.area, _LARGEST_AREA))
        return (counts > 0) * (self.area + (largest - self.area) * (counts - 1) / (self.most - 1))

    def key(self) -> list[Entry]:
        """The legend of the markers' sizes."""
        if self.most == 1:
            return []
        counts, colour = np.array([1, self.most]), theme().muted
        return [
            (
                Line2D([], [], color=colour, marker="o", ls="", ms=area**0.5, mew=0),
                plural(n, "pair"),
            )
            for n, area in zip(counts.tolist(), self.areas(counts), strict=True)
        ]


def draw_marks(ax: Axes, points: Points, crowd: Crowd, colour: Any, **defaults: Any) -> Any:
    """Draw points of one kind, and return a marker for their legend."""
    rows, counts = _stacks(points)
    opacity: Any = crowd.opacity
    shown = points.take(rows)
    style = shown.style
    if "marker" in defaults:  # It tells this kind of point from the others.
        style = replace(style, scatter_kws={**style.scatter_kws, "marker": defaults["marker"]})
    if crowd.most > 1:
        style = replace(style, scatter_kws={**style.scatter_kws, "s": crowd.areas(counts)})
    elif len(rows) < len(points.x):
        opacity = 0.25 + 0.6 * (np.log(counts) / np.log(counts.max() + 1)) ** 2
    defaults = {"s": crowd.area, "alpha": opacity} | defaults
    marks = style.scatter(
        ax, shown.x, shown.y, colour, rasterized=crowd.n > _DRAW_ALL_UP_TO, **defaults
    )
    face, edge = (
        tuple(each[0][:3]) if len(each) else "none"
        for each in (marks.get_facecolor(), marks.get_edgecolor())
    )
    marker = style.scatter_kws.get("marker", "o")
    return Line2D(
        [], [], marker=marker, linestyle="", markersize=5, mfc=face, mec=edge, color=colour
    )


def draw_trend(ax: Axes, points: Points) -> list[Entry]:
    """The least-squares line if it was asked for, of the logs for ratios."""
    if not points.style.trend or len(points.x) < 2 or not np.ptp(points.x):
        return []
    x = np.linspace(points.x.min(), points.x.max(), 100)
    y = least_squares_line(points.x, np.log(points.y) if points.is_ratio else points.y, x)
    line = points.style.line(ax, x, np.exp(y) if points.is_ratio else y, "trend", label="Trend")
    return [(line, "Least-squares line")]


def draw_points(
    ax: Axes, points: Points, crowd: Crowd | None = None, marked: tuple[str, Array] | None = None
) -> list[Entry]:
    """Draw the points and any trend, and return their legend. `marked` ones have a label."""
    crowd, colours, entries = crowd or Crowd.of(points), theme(), []
    if marked is not None:
        label, mask = marked
        draw_marks(ax, points.take(~mask), crowd, colours.colour(0))
        options = {"marker": "X", "s": 34, "alpha": 0.9, "label": label}
        entries.append(
            (draw_marks(ax, points.take(mask), crowd, colours.colour(1), **options), label)
        )
    elif points.groups is None:
        draw_marks(ax, points, crowd, colours.colour(0))
    for code, label in enumerate(points.group_labels):
        if (rows := np.asarray(points.groups == code)).any():
            colour, marker = colours.colour(code), MARKERS[code % len(MARKERS)]
            entries.append((draw_marks(ax, points.take(rows), crowd, colour, marker=marker), label))
    return [*entries, *draw_trend(ax, points), *crowd.key()]


def frame_points(
    ax: Axes, points: Points, also_x: Any = (), also_y: Any = (), bands: Any = ()
) -> None:
    """Let the axes hold every point and the further values, and as much of `bands` as is near.

    A wide band or a steep curve would otherwise squeeze the data into a strip.
    """
    scale, back = (np.log, np.exp) if points.is_ratio else (np.positive, np.positive)
    low, high = scale(finite_range([points.y, *also_y], points.is_ratio))
    room = (_FIXED_ROOM if points.fixed_room else _BAND_ROOM) * (high - low)
    near = back([low - room, high + room])
    bands = [near] if points.fixed_room else bands
    if points.is_ratio:
        ratio_axis(ax, "y")
    fit_ticks(ax)
    include(ax, [points.x, *also_x], [points.y, *also_y, *(np.clip(each, *near) for each in bands)])
    label_axes(ax, points.x_label, points.y_label)
