"""Pairing two series one to one, the nearest first."""

import heapq

import numpy as np

from .arrays import Array


def nearest_pairs(groups: Array, times: Array, is_second: Array, tolerance: float) -> Array:
    """Rows of (first, second) positions. No pair crosses groups, and a tie goes to the earlier.

    In time order, the nearest unpaired readings of the two series always stand side by side. So
    only neighbours compete, and pairing two makes neighbours of those around them.
    """
    order = np.lexsort([is_second, times, groups])
    # Readings at one time take turns, so that they pair in the order of their rows.
    keys = [each[order] for each in (is_second, times, groups)]
    is_new = np.r_[True, np.any([each[1:] != each[:-1] for each in keys], axis=0)][: len(order)]
    turn = np.arange(len(order)) - np.flatnonzero(is_new)[is_new.cumsum() - 1]
    order = order[np.lexsort([keys[0], turn, *keys[1:]])]
    side, time, group = (each[order] for each in (is_second, times, groups))
    gaps = np.diff(time)
    lefts = np.flatnonzero(
        (side[1:] != side[:-1]) & (group[1:] == group[:-1]) & (gaps <= tolerance)
    )
    lefts = lefts[gaps[lefts].argsort(kind="stable")]
    neighbours = zip(gaps[lefts].tolist(), lefts.tolist(), (lefts + 1).tolist(), strict=True)

    n, sides, moments, owners = len(order), side.tolist(), time.tolist(), group.tolist()
    before, after, is_free = list(range(-1, n - 1)), list(range(1, n + 1)), [True] * n
    pairs: list[tuple[int, int]] = []
    later: list[tuple[float, int, int]] = []
    upcoming = next(neighbours, None)
    while upcoming or later:
        if upcoming and not (later and later[0] < upcoming):
            (_, left, right), upcoming = upcoming, next(neighbours, None)
        else:
            _, left, right = heapq.heappop(later)
        if not (is_free[left] and is_free[right]):
            continue
        is_free[left] = is_free[right] = False
        pairs.append((right, left) if sides[left] else (left, right))
        left, right = before[left], after[right]
        if left >= 0:
            after[left] = right
        if right < n:
            before[right] = left
        is_candidate = left >= 0 and right < n and sides[left] != sides[right]
        if (
            is_candidate
            and owners[left] == owners[right]
            and (gap := moments[right] - moments[left]) <= tolerance
        ):
            heapq.heappush(later, (gap, left, right))
    return order[np.array(pairs, dtype=np.intp).reshape(-1, 2)]
