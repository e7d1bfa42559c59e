"""Pairing two series one to one, the nearest first."""

import heapq

import numpy as np

from .arrays import Array


def nearest_pairs(groups: Array, times: Array, is_second: Array, tolerance: float) -> Array:
    """Rows of (first, second) positions. No pair crosses groups, and a tie goes to the earlier."""
    rest, found = _in_order(groups, times, is_second), []
    while len(rest):
        lefts, is_open = _certain(is_second[rest], times[rest], groups[rest], tolerance)
        found.append(rest[np.column_stack([lefts, lefts + 1])])
        rest = rest[is_open]
        if 10 * len(rest) > 9 * len(is_open):  # As in a chain of ties, which must go in turn.
            break
    found.append(rest[_in_turn(is_second[rest], times[rest], groups[rest], tolerance)])
    pairs = np.concatenate(found)
    return np.where(is_second[pairs[:, :1]], pairs[:, ::-1], pairs)


def _in_order(groups: Array, times: Array, is_second: Array) -> Array:
    """By group and time. Readings at one time take turns, to pair in the order of their rows."""
    order = is_second.argsort(kind="stable")
    order = order[times[order].argsort(kind="stable")]
    order = order[
        groups.astype(np.min_scalar_type(groups.max(initial=0)))[order].argsort(kind="stable")
    ]
    keys = [each[order] for each in (is_second, times, groups)]
    is_new = np.r_[True, np.any([each[1:] != each[:-1] for each in keys], axis=0)][: len(order)]
    if is_new.all():
        return order
    turn = np.arange(len(order)) - np.flatnonzero(is_new)[is_new.cumsum() - 1]
    moment = np.r_[0, np.any([each[1:] != each[:-1] for each in keys[1:]], axis=0).cumsum()]
    return order[(moment * (turn.max() + 1) + turn).argsort(kind="stable")]


def _certain(side: Array, time: Array, group: Array, tolerance: float) -> tuple[Array, Array]:
    """Neighbours that are each other's nearest, by the left one, and who else could still pair."""
    starts = np.r_[True, side[1:] != side[:-1]]
    run, firsts = starts.cumsum() - 1, np.flatnonzero(starts)
    gaps = []
    for other in (firsts[run] - 1, np.r_[firsts[1:], -1][run]):
        gap = np.abs(time[other] - time)
        gaps.append((gap, (other >= 0) & (group[other] == group) & (gap <= tolerance)))
    (back, has_back), (ahead, has_ahead) = gaps
    looks_back = has_back & ~(has_ahead & (ahead < back))
    looks_ahead = has_ahead & ~looks_back
    lefts = np.flatnonzero(looks_ahead[:-1] & looks_back[1:] & starts[1:])
    is_open = has_back | has_ahead
    is_open[lefts] = is_open[lefts + 1] = False
    return lefts, is_open


def _in_turn(side: Array, time: Array, group: Array, tolerance: float) -> Array:
    """One pair at a time, the nearest first.

    In time order, the nearest unpaired readings of the two series always stand side by side. So
    only neighbours compete, and pairing two makes neighbours of those around them.
    """
    gaps = np.diff(time)
    lefts = np.flatnonzero(
        (side[1:] != side[:-1]) & (group[1:] == group[:-1]) & (gaps <= tolerance)
    )
    lefts = lefts[gaps[lefts].argsort(kind="stable")]
    neighbours = zip(gaps[lefts].tolist(), lefts.tolist(), (lefts + 1).tolist(), strict=True)

    n, sides, moments, owners = len(side), side.tolist(), time.tolist(), group.tolist()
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
        pairs.append((left, right))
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
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)
