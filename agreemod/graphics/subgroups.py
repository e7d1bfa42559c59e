"""Subgroups side by side: Bland-Altman panels, the tree above them, and an interval chart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import ticker

from ..numerics.arrays import Array
from .canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    RED,
    SMALL,
    grid,
    legend_above,
    one_axes,
    padded_range,
    plain,
    ratio_axis,
    shared_panels,
)
from .differences import Level, draw_levels, level_texts, level_values
from .fonts import with_fonts
from .points import Points, draw_points, frame_points, legend_marker

MOST_PANELS = 16
_MOST_LABELLED_ROWS = 80


@dataclass(frozen=True)
class Subgroup:
    """`levels` are the bias, the lower limit and the upper limit, then any thresholds."""

    name: str
    rule: str
    rows: Array
    levels: Sequence[Level]


@dataclass(frozen=True)
class Branch:
    """A node of a tree, in depth-first order. `test` is empty for a leaf."""

    parent: int | None
    depth: int
    condition: str
    test: tuple[str, ...]
    is_weak: bool = False


def _draw_panels(panels: Sequence[Any], points: Points, subgroups: Sequence[Subgroup]) -> None:
    every_level = [level_values(subgroup.levels) for subgroup in subgroups]
    heights = [level.value for subgroup in subgroups for level in subgroup.levels]
    frame_points(panels[0], points, also_y=[[int(points.is_ratio)], heights], bands=every_level)
    panels[0].set_xlabel("")
    panels[0].xaxis.set_major_locator(ticker.MaxNLocator(3 if len(panels) > 3 else 5))
    crowd = max(len(subgroup.rows) for subgroup in subgroups) * min(len(panels), 4)
    for panel, subgroup in zip(panels, subgroups, strict=True):
        draw_points(panel, points.take(subgroup.rows), crowd)
        draw_levels(panel, subgroup.levels, points.is_ratio)
        bias, lower, upper = level_texts(subgroup.levels[:3])
        lines = [plain(subgroup.name, 20, 3), f"n = {len(subgroup.rows)}", f"bias {bias}"]
        panel.set_title("\n".join([*lines, f"{lower} to {upper}"]).strip(), size=SMALL + 0.5)
        panel.tick_params(labelsize=SMALL, labelleft=panel.get_subplotspec().is_first_col())


def _label_below(figure: Any, panels: Sequence[Any], label: str, owns_figure: bool) -> None:
    if owns_figure and len(panels) > 1:
        figure.supxlabel(plain(label), size="medium")
    else:
        panels[len(panels) // 2].set_xlabel(plain(label, 70 if len(panels) == 1 else 30))


@with_fonts
def group_panels(ax: Any, points: Points, subgroups: Sequence[Subgroup]) -> Any:
    count = len(subgroups)
    rows = math.ceil(count / 6)
    columns = math.ceil(count / rows)
    figure, places = grid(ax, rows, columns, (max(7, 1.9 * columns + 0.8), 0.9 + 3.4 * rows))
    panels = shared_panels(figure, (places[position] for position in range(count)))
    _draw_panels(panels, points, subgroups)
    _label_below(figure, panels, points.x_label, ax is None)
    return figure


@with_fonts
def tree_plot(
    ax: Any,
    points: Points,
    branches: Sequence[Branch],
    leaves: Sequence[Subgroup],
    title: str | None = None,
) -> Any:
    count, depth = len(leaves), max(branch.depth for branch in branches)
    heights = [0.85 * depth if depth else 0.3, 2.9]
    size = (max(7, 1.35 * count + 0.8), sum(heights) + 1.3)
    figure, places = grid(ax, 2, count, size, height_ratios=heights)
    tree = figure.add_subplot(places[0, :])
    tree.set(xlim=(0.04, count - 0.04), ylim=(max(depth, 1) - 0.2, -0.3))
    tree.set_axis_off()
    if title:
        tree.set_title(title, size=SMALL + 1, color=INK, pad=12)
    _draw_branches(tree, branches, depth)
    panels = shared_panels(figure, (places[1, column] for column in range(count)))
    _draw_panels(panels, points, leaves)
    _label_below(figure, panels, points.x_label, ax is None)
    return figure


def _draw_branches(ax: Any, branches: Sequence[Branch], bottom: int) -> None:
    if len(branches) == 1:
        ax.text(0.5, 0.3, "No split", ha="center", va="center")
        return
    is_leaf = np.array([not branch.test for branch in branches])
    x = np.where(is_leaf, np.cumsum(is_leaf) - 0.5, 0)
    for position, branch in reversed(list(enumerate(branches))):
        if branch.parent is not None:
            x[branch.parent] += x[position] / 2
    centred = {"ha": "center", "va": "center", "size": SMALL + 0.5, "in_layout": False}
    box = {"boxstyle": "round,pad=0.35", "facecolor": "#EEF4F9", "edgecolor": BLUE}
    weak = box | {"facecolor": "white", "edgecolor": GREY, "linestyle": "--"}
    backing = {"boxstyle": "square,pad=0.15", "facecolor": "white", "edgecolor": "none"}
    for here, branch in zip(x, branches, strict=True):
        if branch.test:
            text = "\n".join(plain(line, 24, 1) for line in branch.test)
            ax.text(here, branch.depth, text, bbox=weak if branch.is_weak else box, **centred)
        if branch.parent is not None:
            top, end = branch.depth - 1, branch.depth if branch.test else bottom
            style = "--" if branches[branch.parent].is_weak else "-"
            ax.plot([x[branch.parent], here, here], [top, top, end], style, color=GREY, linewidth=1)
            ax.text(here, top + 0.5, plain(branch.condition, 18, 2), bbox=backing, **centred)


@with_fonts
def interval_chart(
    ax: Any, points: Points, subgroups: Sequence[Subgroup], title: str | None = None
) -> Any:
    """One row per subgroup: its limits, and its bias with that interval."""
    count = len(subgroups)
    is_labelled = count <= _MOST_LABELLED_ROWS
    size = (
        9 if any(each.rule for each in subgroups) else 7.5,
        1.3 + 0.27 * count if is_labelled else 9,
    )
    figure, places = grid(ax, 1, 1, size)
    ax = one_axes(figure.add_subplot(places[0]))
    bias, lower, upper = np.array(
        [[level.value for level in each.levels[:3]] for each in subgroups]
    ).T
    low, high = np.array([each.levels[0].band for each in subgroups]).T
    thresholds = [level.value for level in subgroups[0].levels[3:]]
    limits = padded_range([[int(points.is_ratio)], thresholds, bias, lower, upper], points.is_ratio)
    if points.is_ratio:
        ratio_axis(ax, "x", limits)
    y, weight = np.arange(count), 1 if is_labelled else 0.3
    ax.axvline(int(points.is_ratio), color=GREY, linewidth=0.8, linestyle=":")
    spans = ax.hlines(y, lower, upper, color=RED, linewidth=1.2 * weight)
    bands = ax.hlines(y, low, high, color=BLUE, linewidth=4 * weight)
    ax.plot(bias, y, "o", color=INK, markersize=4 * weight)
    ax.set(xlim=limits, ylim=(count - 0.4, -0.6), xlabel=plain(points.y_label, 60))
    if is_labelled:
        labels = [
            f"{each.name} (n = {len(each.rows)}){each.rule and ': '}{each.rule}"
            for each in subgroups
        ]
        ax.set_yticks(y, [plain(label, 70, 2) for label in labels], size=SMALL - 0.5)
    else:
        ax.set(yticks=[], ylabel=f"{count} subgroups, in order")
    entries = [(legend_marker(INK, "o"), "Bias"), (bands, "Its interval"), (spans, "Limits")]
    lines = [ax.axvline(value, color=GREEN, linestyle="-.", linewidth=1.2) for value in thresholds]
    entries += [(line, "Acceptable") for line in lines[:1]]
    legend_above(ax, entries, title)
    return figure
