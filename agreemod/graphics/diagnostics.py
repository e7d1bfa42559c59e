"""Small panels that check assumptions, and figures as images."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.pyplot as plt

from ..numerics.arrays import Array
from .canvas import RED, grid, one_axes
from .points import Points, draw_points, frame_points


def diagnostic_panels(panels: Sequence[tuple[str, Points, tuple[Array, Array]]]) -> Any:
    """Each panel is a title, its points and the line that they are judged against."""
    figure, places = grid(None, 1, len(panels), (0.6 + 2.9 * len(panels), 3.1))
    for column, (title, points, line) in enumerate(panels):
        ax = one_axes(figure.add_subplot(places[column]))
        frame_points(ax, points, also_y=[line[1]])
        draw_points(ax, points)
        ax.plot(*line, color=RED, linewidth=1.2)
        ax.set_title(title, size="medium")
    return figure


def as_png(draw: Callable[[], Any]) -> tuple[bytes, float]:
    """Draw a plot off screen. Returns the image, and its width in inches."""
    with plt.ioff():
        figure = draw().figure
    try:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
        return image.getvalue(), figure.get_figwidth()
    finally:
        plt.close(figure)
