"""The Deming line and its jackknife, on arrays."""

from typing import Any

import numpy as np

from ..errors import AgreemodError
from ..numerics.arrays import Array
from ..numerics.jackknife import Jackknifed, jackknife
from ..numerics.parallel import block_sizes

# Each weighted refit iterates over all rows, so above this many, groups of rows are left out.
_MOST_SINGLE_DELETIONS = 3000
_DELETION_GROUPS = 300


def _lines(sums: Array, ratio: Any) -> Array:
    """Intercepts and slopes from the sums of 1, x, y, x², y² and xy."""
    x, y, xx, yy, xy = sums[1:] / sums[0]
    xx, yy, xy = xx - x * x, yy - y * y, xy - x * y
    gap = ratio * yy - xx
    root = np.sqrt(gap * gap + 4 * ratio * xy * xy)
    # Two forms of one root of a quadratic: each is free of cancellation on its own side.
    slope = np.where(gap > 0, (gap + root) / (2 * ratio * xy), 2 * xy / (root - gap))
    return np.array([y - slope * x, slope])


def _weighted_lines(terms: Array, origin: float, ratio: Any, used: Array, start: Array) -> Array:
    """Linnet's iteration, for each row of `used` at once. `origin` is where zero lies."""
    x, y = terms[1:3]
    lines, each_ratio, ratio = np.tile(start[:, None], len(used)), ratio, np.reshape(ratio, (-1, 1))
    for _ in range(500):
        intercept, slope = lines[:, :, None]
        step = (y - intercept - slope * x) / (1 + ratio * slope * slope)
        level = (x + ratio * slope * step + ratio * (y - step)) / (1 + ratio) - origin
        previous, lines = lines, _lines(terms @ (used / (level * level)).T, each_ratio)
        if not np.nan_to_num(np.abs(lines - previous) / (1 + np.abs(lines))).max() > 1e-11:
            return lines
    raise AgreemodError(
        "The weighted Deming fit did not converge: the errors are far from proportional to the "
        "readings. Use weighted=False, or passing_bablok."
    )


def ratio_of_errors(sums: Array) -> Array:
    """The reference's error variance of a subject's mean over the new method's.

    `sums` are those of 1 / count, the squares and their df: the new method's, then the reference's.
    """
    new, reference = (inverse * squares / df for inverse, squares, df in (sums[:3], sums[3:]))
    return reference / new


def fit_line(
    x: Array, y: Array, origin: float, errors: float | Array, weighted: bool, subjects: Array | None
) -> list[Jackknifed]:
    """The height at x = 0, and the slope. `errors` is the ratio, or each row's terms for it."""
    terms = np.array([np.ones(len(x)), x, y, x * x, y * y, x * y])
    of_errors = errors if isinstance(errors, np.ndarray) else np.empty((0, len(x)))

    def ratio(sums: Array) -> Any:
        return ratio_of_errors(sums) if len(sums) else errors

    if not weighted:
        return jackknife(lambda s: _lines(s[:6], ratio(s[6:])), [*terms, *of_errors], subjects)

    def refit(used: Array, start: Array) -> Array:
        return _weighted_lines(terms, origin, ratio(of_errors @ used.T), used, start)

    line = refit(np.ones((1, len(x))), np.array([0.0, 1.0]))[:, 0]
    # Numbered by their readings, so that neither their names nor their order decides the groups.
    units = np.lexsort([y, x]).argsort()
    if subjects is not None:
        codes = np.unique(subjects, return_inverse=True)[1]
        first_rows = np.unique(codes[units.argsort()], return_index=True)[1]
        units = first_rows.argsort().argsort()[codes]
    n_units = int(units.max()) + 1
    n_groups = n_units if n_units <= _MOST_SINGLE_DELETIONS else _DELETION_GROUPS
    groups = (np.random.default_rng(0).permutation(n_units) % n_groups)[units]
    blocks = np.split(np.arange(n_groups), np.cumsum(block_sizes(n_groups, 2**16 // len(x)))[:-1])
    refits = np.hstack([refit(groups != each[:, None], line) for each in blocks])
    return [
        Jackknifed.from_refits(float(value), each) for value, each in zip(line, refits, strict=True)
    ]
