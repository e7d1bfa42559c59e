"""Each subject's differences, side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from .canvas import include, one_axes
from .differences import Level, draw_levels, frame_levels
from .fonts import with_fonts
from .margins import legend_below
from .points import Points, draw_points
from .ticks import name_ticks

_MOST_NAMED = 40


@with_fonts
def subjects_plot(
    ax: Any, points: Points, means: Array, names: Sequence[str], levels: Sequence[Level]
) -> Any:
    """The points' x is each subject's position among `means` and `names`."""
    points.look.refuse_trend()
    ax, places = one_axes(ax), np.arange(len(means))
    frame_levels(ax, points, levels)
    include(ax, [places - 0.4, places + 0.4], [means])
    draw_points(ax, points)
    bias, limit, *_ = draw_levels(ax, points, levels)
    marks = points.look.bars(ax, means, places - 0.4, places + 0.4, "bias", linewidth=2, zorder=4)
    if len(names) <= _MOST_NAMED:
        name_ticks(ax, "x", names, labelsize="small")
    else:
        ax.set_xticks([])
    legend_below(ax, [(marks, "Subject's mean"), (bias, levels[0].label), (limit, "Limits")])
    return ax
