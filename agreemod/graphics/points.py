"""Scatter plots that stay quick and legible at any number of rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle

from ..errors import AgreemodError, show
from ..inputs.columns import level_labels
from ..inputs.sample import Sample
from ..numerics.arrays import Array
from ..options import ScatterKws, check_choice, check_positive, check_share
from .canvas import BLUE, COLOURS, MARKERS, label_axes, padded_range, ratio_axis

_DRAW_ALL_UP_TO = 20_000
_CELLS = 300
_BAND_ROOM = 0.25
_MOST_GROUPS = len(COLOURS) * len(MARKERS)


@dataclass(frozen=True)
class Points:
    """`groups` are codes into `group_labels`. `is_ratio` asks for a logarithmic y axis."""

    x: Array
    y: Array
    x_label: str
    y_label: str
    is_ratio: bool = False
    groups: Array | None = None
    group_labels: tuple[str, ...] = ()
    group_title: str | None = None
    style: Mapping[str, Any] = field(default_factory=dict)

    def styled(self, scatter_kws: ScatterKws) -> "Points":
        return replace(self, style=checked_style(scatter_kws))

    @property
    def size_and_alpha(self) -> dict[str, Any]:
        """For points whose colour and marker carry a meaning."""
        return {key: value for key, value in self.style.items() if key in ("s", "alpha")}

    def take(self, rows: Array) -> "Points":
        return replace(self, x=self.x[rows], y=self.y[rows], groups=None)


def checked_style(scatter_kws: ScatterKws) -> dict[str, Any]:
    if not isinstance(scatter_kws, Mapping | None):
        raise AgreemodError(
            f"scatter_kws must be a dict, like {{'s': 8}}; got {show(scatter_kws)}."
        )
    style = dict(scatter_kws or {})
    for key in style:
        check_choice("A key of scatter_kws", key, ("color", "s", "alpha", "marker"))
    try:
        to_rgba(style.get("color", BLUE), check_share("alpha", style.get("alpha", 1), or_one=True))
        check_positive("s", style.get("s", 1))
        if not MarkerStyle(style.get("marker", "o")).is_filled():
            style["linewidths"] = 0.8
    except (TypeError, ValueError) as error:
        raise AgreemodError(f"In scatter_kws: {error}") from None
    return style


def with_unit(label: str, sample: Sample, unit: str | None) -> str:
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
    points = Points(values, sample.report(sample.diff), x_label, y_label, sample.scale == "ratio")
    if group is None:
        return points
    factor = pd.Categorical(sample.table.column_or_array("group", group)).remove_unused_categories()
    labels = (*level_labels(factor.categories), "(missing)")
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
    return Points(sample.readings[1], sample.readings[0], second, first)


def scatter(ax: Any, x: Array, y: Array, colour: str = BLUE, crowd: int = 0, **style: Any) -> Any:
    """Draw points. `crowd` is how many the whole plot holds, if that is more than these.

    Very many points are reduced to one for each cell of a grid finer than the markers, darker
    where it stands for more. So no outlier is lost.
    """
    crowd = max(crowd, len(x))
    size = float(np.clip(400 / np.sqrt(max(crowd, 1)), 4, 28))
    opacity: Any = float(np.clip(20 / np.sqrt(max(crowd, 1)), 0.3, 0.8))
    if len(x) > _DRAW_ALL_UP_TO:
        cells = _cell(x) * (_CELLS + 1) + _cell(np.log(y) if ax.get_yscale() == "log" else y)
        counts = np.bincount(cells)
        kept = np.zeros(len(counts), dtype=np.intp)
        kept[cells] = np.arange(len(x))
        extremes = [x.argmin(), x.argmax(), y.argmin(), y.argmax()]
        kept[cells[extremes]] = extremes
        kept, counts = kept[counts > 0], counts[counts > 0]
        x, y = x[kept], y[kept]
        opacity = 0.25 + 0.6 * (np.log(counts) / np.log(counts.max() + 1)) ** 2
    options = {"s": size, "color": colour, "alpha": opacity, "linewidths": 0, "zorder": 2}
    return ax.scatter(x, y, rasterized=crowd > _DRAW_ALL_UP_TO, **(options | style))


def _cell(values: Array) -> Array:
    return ((values - values.min()) * (_CELLS / (np.ptp(values) or 1))).astype(np.intp)


def draw_points(ax: Any, points: Points, crowd: int = 0) -> list[tuple[Any, str]]:
    """Draw the points, and return the legend entries of their groups."""
    if points.groups is None:
        scatter(ax, points.x, points.y, crowd=crowd, **points.style)
        return []
    entries = []
    for code, label in enumerate(points.group_labels):
        rows = points.groups == code
        if rows.any():
            colour, marker = COLOURS[code % len(COLOURS)], MARKERS[code % len(MARKERS)]
            look = points.size_and_alpha | {"marker": marker}
            scatter(ax, points.x[rows], points.y[rows], colour, len(rows), **look)
            entries.append((legend_marker(colour, marker), label))
    return entries


def legend_marker(colour: str, marker: str, **style: Any) -> Any:
    return Line2D([], [], color=colour, marker=marker, linestyle="", markersize=5, **style)


def frame_points(
    ax: Any, points: Points, also_x: Any = (), also_y: Any = (), bands: Any = ()
) -> None:
    """Set axes that hold every point and the further values, and as much of `bands` as is near.

    A wide band or a steep curve would otherwise squeeze the data into a strip.
    """
    scale, back = (np.log, np.exp) if points.is_ratio else (np.positive, np.positive)
    low, high = scale(padded_range([points.y, *also_y], points.is_ratio))
    near = back([low - _BAND_ROOM * (high - low), high + _BAND_ROOM * (high - low)])
    bands = [np.clip(each, *near) for each in bands]
    y_limits = padded_range([points.y, *also_y, *bands], points.is_ratio)
    if points.is_ratio:
        ratio_axis(ax, "y", y_limits)
    ax.set(xlim=padded_range([points.x, *also_x]), ylim=y_limits)
    label_axes(ax, points.x_label, points.y_label)
