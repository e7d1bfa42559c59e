"""Figures, axes, colours and safe text."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ..core.escaping import printable
from ..errors import AgreemodError

# Okabe and Ito's colours, which stay distinct with colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY = "#222222", "#777777"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK)
MARKERS = "o^sDvPX<>*"
SMALL = 8


def plain(text: str, width: int | None = None, most_lines: int | None = None) -> str:
    """Users' text as matplotlib must get it: wrapped to `width`, and never mathtext."""
    text = printable(text)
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


def _check_axes(ax: Any) -> None:
    if not isinstance(ax, Axes):
        raise AgreemodError(f"ax must be one matplotlib Axes or None; got {type(ax).__name__}.")


def one_axes(ax: Any, size: tuple[float, float] = (7, 4.6)) -> Any:
    if ax is None:
        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
    _check_axes(ax)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def grid(ax: Any, rows: int, columns: int, size: tuple[float, float], **spacing: Any) -> Any:
    """Return a figure and a grid for several panels: a new figure's, or in the place of `ax`."""
    if ax is None:
        figure = plt.figure(figsize=size, layout="constrained")
        return figure, figure.add_gridspec(rows, columns, **spacing)
    _check_axes(ax)
    figure, place = ax.figure, ax.get_subplotspec()
    if place is None:
        raise AgreemodError("This plot has several panels, so ax must be a subplot, or None.")
    ax.remove()
    return figure, place.subgridspec(rows, columns, **spacing)


def shared_panels(figure: Any, places: Iterable[Any]) -> list[Any]:
    panels: list[Any] = []
    for place in places:
        first = panels[0] if panels else None
        panels.append(one_axes(figure.add_subplot(place, sharex=first, sharey=first)))
    return panels


def padded_range(arrays: Iterable[Any], log: bool = False) -> tuple[float, float]:
    """Axis limits that hold every finite value, with a margin."""
    values = np.concatenate([np.ravel(array) for array in arrays])
    values = values[np.isfinite(values) & (values > 0 if log else True)]
    if not len(values):
        return (0.5, 2.0) if log else (-1.0, 1.0)
    ends = np.array([values.min(), values.max()])
    low, high = np.log(ends) if log else ends
    margin = 0.06 * (high - low) if high - low > 1e-12 * abs(high) else 0.1 * abs(high) or 1.0
    low, high = low - margin, high + margin
    return (np.exp(max(low, -200)), np.exp(min(high, 200))) if log else (low, high)


def ratio_axis(ax: Any, which: str, limits: tuple[float, float]) -> None:
    """A log axis with plain numbers, however narrow its range."""
    ax.set(**{f"{which}scale": "log"})
    axis, span = getattr(ax, f"{which}axis"), limits[1] / limits[0]
    steps = (1, 2, 5) if span < 1e3 else (1,)
    axis.set_major_locator(ticker.AutoLocator() if span < 8 else ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}"))
    axis.set_minor_locator(ticker.NullLocator())


def legend_above(
    ax: Any,
    entries: Sequence[tuple[Any, str]],
    title: str | None = None,
    columns: int | None = None,
) -> None:
    """Put the legend outside the axes, where it can hide no point."""
    if not entries:
        return
    longest = max(len(label) for _, label in entries)
    columns = columns or max(1, min(len(entries), int(inches(ax)[0] * 14 / (min(longest, 40) + 6))))
    ax.legend(
        [handle for handle, _ in entries],
        [plain(label, 40, 2) for _, label in entries],
        title=None if title is None else plain(title, 80, 1),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=SMALL,
        title_fontsize=SMALL,
        alignment="left",
        borderaxespad=0.2,
        columnspacing=1.2,
        handletextpad=0.4,
        handlelength=1.6,
    )


def inches(ax: Any) -> tuple[float, float]:
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def label_axes(ax: Any, x_label: str, y_label: str) -> None:
    width, height = inches(ax)
    ax.set_xlabel(plain(x_label, max(25, int(width * 13))))
    ax.set_ylabel(plain(y_label, max(25, int(height * 13))))
