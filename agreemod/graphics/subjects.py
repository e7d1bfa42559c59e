"""Each subject's differences, side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from .canvas import INK, SMALL, legend_above, one_axes, plain
from .differences import Level, draw_levels, level_values
from .fonts import with_fonts
from .points import Points, draw_points, frame_points

_MOST_NAMED = 40


@with_fonts
def subjects_plot(
    ax: Any, points: Points, means: Array, names: Sequence[str], levels: Sequence[Level]
) -> Any:
    """The points' x is each subject's position among `means` and `names`."""
    ax = one_axes(ax)
    heights = [int(points.is_ratio), *(level.value for level in levels)]
    frame_points(ax, points, [[-0.5, len(means) - 0.5]], [heights], level_values(levels))
    draw_points(ax, points)
    places = np.arange(len(means))
    marks = ax.hlines(means, places - 0.4, places + 0.4, color=INK, linewidth=2, zorder=4)
    draw_levels(ax, levels, points.is_ratio)
    ax.set_xlim(-0.8, len(means) - 0.2)
    if len(names) <= _MOST_NAMED:
        is_crowded = len(names) * max(map(len, names)) > 60
        labels = [plain(name, 14, 1) for name in names]
        ax.set_xticks(places, labels, size=SMALL, rotation=90 if is_crowded else 0)
    else:
        ax.set_xticks([])
    lines = {line.get_label(): line for line in ax.get_lines()}
    shown = [(lines[k], v) for k, v in (("Bias", "Bias"), ("Lower limit", "Limits")) if k in lines]
    legend_above(ax, [(marks, "Subject's mean"), *shown])
    return ax
