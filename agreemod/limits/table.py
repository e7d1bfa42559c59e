"""Several sets of limits in one table."""

from collections.abc import Mapping, Sequence

from ..core.block import Block
from ..core.formatting import format_with_bounds, percent
from .normal import LIMIT_NAMES


def limits_block(
    title: str,
    heading: str,
    figures: Mapping[str, tuple[float, float, float]],
    sizes: Mapping[str, Sequence[int]],
    alpha: float,
) -> Block:
    """Three lines for each set: its estimates, and their lower and upper bounds.

    `sizes` holds each set's number of rows, and of subjects if there are any.
    """
    level, lines = percent(1 - alpha), []
    counted = ["n", "subjects"][: max(map(len, sizes.values()))]
    for name, counts in sizes.items():
        cells = [format_with_bounds(*figures[f"{quantity}[{name}]"]) for quantity in LIMIT_NAMES]
        estimates, lower, upper = zip(*cells, strict=True)
        blank = [""] * len(counts)
        lines.append([name, *map(str, counts), *estimates])
        lines += [[f"  lower {level}", *blank, *lower], [f"  upper {level}", *blank, *upper]]
    return Block(title, [heading, *counted, *LIMIT_NAMES], lines)
