"""Labels and legends, outside the axes: they hide no point, and need no data space."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.transforms import Affine2D, offset_copy

from ..numerics.arrays import Array
from .canvas import inches, plain
from .plot_style import PlotStyle
from .style_sheet import small_points, theme

Entry = tuple[Any, str]
_HANDLE_AND_GAPS = 2.7
# Beside axes this narrow, the lines' full names would take a quarter of the panel.
_NARROW_INCHES = 3.5
_SHORT_NAMES = {
    "Upper limit": "Upper",
    "Lower limit": "Lower",
    "Acceptable": "Margin",
    "Reference band": "Band",
}
_LEGEND: dict[str, Any] = {
    "frameon": False,
    "fontsize": "small",
    "title_fontsize": "small",
    "borderaxespad": 0,
}


def _spread_out(wanted: Array, gap: float) -> Array:
    """Move positions in (0, 1) apart to at least `gap`, keeping their order."""
    order = np.argsort(wanted, kind="stable")
    steps = gap * np.arange(len(wanted))
    slack = wanted[order] - steps
    pushed_up, pushed_down = np.maximum.accumulate(slack), np.minimum.accumulate(slack[::-1])[::-1]
    placed = np.empty_like(wanted)
    placed[order] = np.clip((pushed_up + pushed_down) / 2, gap / 2, 1 - steps[-1] - gap / 2) + steps
    return placed


@dataclass(frozen=True)
class _Place:
    """Where one label goes. It is asked at each drawing, so it follows the limits and the scale."""

    ax: Axes
    heights: Array
    own: int
    gap_points: float

    def __call__(self, renderer: Any) -> Affine2D:
        box, dots = self.ax.bbox, self.ax.figure.dpi / 72
        points = np.column_stack([np.ones(len(self.heights)), self.heights])
        wanted = (self.ax.get_yaxis_transform().transform(points)[:, 1] - box.y0) / box.height
        is_shown = (wanted >= 0) & (wanted <= 1)
        if is_shown.any():
            wanted[is_shown] = _spread_out(wanted[is_shown], self.gap_points * dots / box.height)
        return Affine2D().translate(box.x1 + 4 * dots, box.y0 + wanted[self.own] * box.height)


def label_lines(
    ax: Axes, lines: Sequence[Any], values: Sequence[str], names: Sequence[str]
) -> None:
    """Write each line's name and value at its right end."""
    size, heights = small_points(), np.array([line.get_ydata()[0] for line in lines], dtype=float)
    has_two_lines = 72 * inches(ax)[1] > 3.6 * size * len(lines)
    if inches(ax)[0] < _NARROW_INCHES:
        names = [_SHORT_NAMES.get(name, name) for name in names]
    for k, (line, value, name) in enumerate(zip(lines, values, names, strict=True)):
        ax.annotate(
            plain(name) + ("\n" if has_two_lines else " ") + plain(value),
            (1, heights[k]),
            (0, 0),
            ax.get_yaxis_transform(),
            _Place(ax, heights, k, size * (2.6 if has_two_lines else 1.3)),
            annotation_clip=True,
            va="center",
            size="small",
            color=line.get_color() if theme().is_ours else theme().ink,
        )
    make_room(ax)


def _columns_that_fit(labels: Sequence[str], width: float) -> int:
    """As few as give the fewest rows. `width` is in units of the type's size."""
    for rows in range(1, len(labels)):
        count = math.ceil(len(labels) / rows)
        columns = np.array_split([max(map(len, each.split("\n"))) for each in labels], count)
        if sum(0.55 * max(column) + _HANDLE_AND_GAPS for column in columns) <= width:
            return count
    return 1


def legend_below(
    ax: Axes, style: PlotStyle, entries: Sequence[Entry], title: str | None = None
) -> None:
    """Below the axis label, so that the place of a title stays free."""
    if not (entries and style.legend):
        return
    labels = [plain(label, 40, 2) for _, label in entries]
    # It may also use the margin that the ticks and the axis label have.
    width = 72 * (inches(ax)[0] + 0.5) / small_points()
    ticks = ax.xaxis.get_tightbbox()
    depth = 0 if ticks is None else (ax.bbox.y0 - ticks.y0) * 72 / ax.figure.dpi
    ax.legend(
        [handle for handle, _ in entries],
        labels,
        title=None if title is None else plain(title, max(30, int(width / 0.55))),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(
            ax.transAxes, ax.get_figure(root=True), y=-depth - 2, units="points"
        ),
        ncols=_columns_that_fit(labels, width),
        columnspacing=0.8,
        handlelength=1.6,
        handletextpad=0.3,
        labelspacing=0.25,
        borderpad=0.1,
        **_LEGEND,
    )
    make_room(ax)


def legend_beside(ax: Axes, style: PlotStyle, entries: Sequence[Entry]) -> None:
    """For the last of a row of panels."""
    if entries and style.legend:
        handles, labels = [each for each, _ in entries], [plain(label) for _, label in entries]
        ax.legend(
            handles,
            labels,
            loc="center left",
            bbox_to_anchor=(1.02, 0.5),
            labelspacing=1,
            **_LEGEND,
        )
        make_room(ax)


def make_room(ax: Axes) -> None:
    """In a figure that nothing lays out, widen those of its margins that are too narrow.

    The axes keep their places in the grid, which a later tight_layout() relies on.
    """
    figure, place = ax.get_figure(root=True), ax.get_subplotspec()
    if figure is None or figure.get_layout_engine() is not None or place is None:
        return
    before = dict(vars(figure.subplotpars))
    by_hand = {each: each.get_position(True) for each in figure.axes if not each.get_in_layout()}
    with warnings.catch_warnings(action="ignore"):  # What cannot be laid out stays as it is.
        TightLayoutEngine(pad=0.5).execute(figure)
    tight = vars(figure.subplotpars)
    margins = {
        name: max(before[name], tight[name]) for name in ("left", "bottom", "wspace", "hspace")
    }
    figure.subplots_adjust(**margins, **{k: min(before[k], tight[k]) for k in ("right", "top")})
    for each, position in by_hand.items():
        each.set_position(position)
