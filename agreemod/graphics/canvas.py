"""Figures, axes and safe text."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import Formatter

from ..core.escaping import printable, with_comparison_signs
from ..errors import AgreemodError
from .style_sheet import theme

_MINUS = re.compile(r"(?<![^\s(\[{])-(?=\.?\d)")


def plain(text: str, width: int | None = None, most_lines: int | None = None) -> str:
    """Text as matplotlib must get it: wrapped to `width`, with the ticks' minus, never mathtext."""
    text = _MINUS.sub(Formatter.fix_minus("-"), with_comparison_signs(printable(text)))
    if width is not None:
        text = textwrap.fill(
            text,
            width,
            max_lines=most_lines,
            placeholder=" ...",
            break_on_hyphens=False,
            break_long_words=False,
        )
    return text.replace("$", r"\$")


class _ShownOnce(Figure):
    """A notebook shows a cell's last value, and then every open figure. This one then closes."""

    def _repr_mimebundle_(self, **unused: Any) -> None:
        if matplotlib.get_backend().endswith("inline"):
            plt.close(self)


def _new_figure(size: tuple[float, float]) -> Figure:
    return plt.figure(figsize=size, layout="constrained", FigureClass=_ShownOnce)


def _check_axes(ax: object) -> None:
    if not isinstance(ax, Axes):
        raise AgreemodError(f"ax must be one matplotlib Axes or None; got {type(ax).__name__}.")


def one_axes(ax: Axes | None, size: tuple[float, float] = (7, 4.6)) -> Axes:
    if ax is None:
        ax = _new_figure(size).add_subplot()
    _check_axes(ax)
    if theme().is_ours:
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def grid(
    ax: Axes | None,
    rows: int,
    columns: int,
    size: tuple[float, float],
    gaps: tuple[float, float] = (0.1, 0.85),
    **spacing: Any,
) -> Any:
    """Return a figure and a grid for several panels: a new figure's, or in the place of `ax`.

    `gaps` are the inches that labels need between columns and rows, where no layout finds them.
    """
    if ax is None:
        figure = _new_figure(size)
        return figure, figure.add_gridspec(rows, columns, **spacing)
    _check_axes(ax)
    parent, place = ax.figure, ax.get_subplotspec()
    if place is None:
        raise AgreemodError("This plot has several panels, so ax must be a subplot, or None.")
    root: Any = ax.get_figure(root=True)
    if not isinstance(root.get_layout_engine(), ConstrainedLayoutEngine):
        for name, count, gap, room in zip(
            ("wspace", "hspace"), (columns, rows), gaps, inches(ax), strict=True
        ):
            spacing[name] = gap * count / max(room - gap * (count - 1), room / 3)
    ax.remove()
    return parent, place.subgridspec(rows, columns, **spacing)


def shared_panels(figure: Any, places: Iterable[Any]) -> list[Any]:
    panels: list[Any] = []
    for place in places:
        first = panels[0] if panels else None
        panels.append(one_axes(figure.add_subplot(place, sharex=first, sharey=first)))
    return panels


def finite_range(arrays: Iterable[Any], log: bool = False) -> Any:
    """The least and the greatest value that an axis can show."""
    values = np.concatenate([np.ravel(array) for array in arrays]).astype(float)
    values = values[np.isfinite(values) & (values > 0 if log else True)]
    return np.array([values.min(), values.max()] if len(values) else [float(log)] * 2)


def include(ax: Axes, x: Iterable[Any], y: Iterable[Any]) -> None:
    """Let the axes scale to hold these values. Limits that the user has fixed stay as they are."""
    ends = finite_range(x, ax.get_xscale() == "log"), finite_range(y, ax.get_yscale() == "log")
    ax.update_datalim(np.column_stack(ends))
    ax.autoscale_view()


def far_ends(ax: Axes, which: str) -> Any:
    """Where to end what has no end: well beyond any limits that the axis is likely to get."""
    low, high = sorted(getattr(ax, f"get_{which}lim")())
    if getattr(ax, f"get_{which}scale")() == "log":
        return low / 1e4, high * 1e4
    return low - 50 * (high - low), high + 50 * (high - low)


def inches(ax: Axes) -> tuple[float, float]:
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def label_axes(ax: Axes, x_label: str, y_label: str) -> None:
    width, height = inches(ax)
    ax.set_xlabel(plain(x_label, max(25, int(width * 13))))
    ax.set_ylabel(plain(y_label, max(25, int(height * 13))))
