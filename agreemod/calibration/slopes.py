"""Order statistics of all pairwise slopes, without forming them all.

Two points swap places in the order of y - t·x as t passes their slope. So the slopes between
two values of t are the inversions between two orders, and these can be counted, listed or
sampled in O(n log n). A sample narrows the range around a wanted rank until it can be listed.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..numerics.arrays import Array

# Up to this many points, forming every slope is quicker.
_DIRECT = 600
# Slopes this close, relatively, are equal on paper.
_TIE = 1e-11


def _inversion_runs(permutation: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Yield (pool, later, start, count): each `later` value follows `count` larger values,
    which stand together in `pool` from `start`.

    Each pass takes one bit of the values, from the top, and splits them stably by it.
    """
    values, n = permutation.astype(np.int32), len(permutation)
    positions = np.arange(n, dtype=np.int32)
    for bit in reversed(range(max(n - 1, 1).bit_length())):
        is_high = (values & (1 << bit)) != 0
        high, low = values.compress(is_high), values.compress(~is_high)
        highs_before = positions.compress(~is_high) - positions[: len(low)]
        # Values that share their higher bits stand together, in groups that are all full but
        # the last, and only pairs within a group are new in this pass.
        group = low >> (bit + 1)
        start = group << bit
        yield high, low, start, highs_before - start
        values = np.empty_like(values)
        values[positions[: len(low)] + start] = low
        values[positions[: len(high)] + (((high >> (bit + 1)) + 1) << bit)] = high


class PairwiseSlopes:
    """The slopes of y on x between all points whose x differ."""

    def __init__(self, x: Array, y: Array) -> None:
        self.source = np.lexsort([y, x])
        self.x, self.y = x[self.source], y[self.source]
        self.n = n = len(x)
        ties = np.unique(self.x, return_counts=True)[1]
        self.count = int(n * (n - 1) // 2 - (ties * (ties - 1) // 2).sum())
        self._budget = max(2**15, 12 * n)

    def select(self, ranks: Sequence[int]) -> list[tuple[int, int]]:
        """The two points whose slope has each rank, counted from 0."""
        if self.n <= _DIRECT:
            first, second = np.triu_indices(self.n, 1)
            distinct = self.x[first] != self.x[second]
            found = self._pick(first[distinct], second[distinct], ranks)
        else:
            ends = (
                (-math.inf, self._order(-math.inf), 0),
                (math.inf, self._order(math.inf), self.count),
            )
            found = self._narrow(*ends, sorted(set(ranks)), np.random.default_rng(0))
        return [(int(self.source[found[r][0]]), int(self.source[found[r][1]])) for r in ranks]

    def _slopes(self, first: Array, second: Array) -> Array:
        return (self.y.take(second) - self.y.take(first)) / (
            self.x.take(second) - self.x.take(first)
        )

    def _pick(
        self, first: Array, second: Array, ranks: Sequence[int], offset: int = 0
    ) -> dict[int, tuple[int, int]]:
        slopes = self._slopes(first, second)
        ordered = np.sort(slopes)
        places = {r: (slopes == ordered[min(r - offset, len(slopes) - 1)]).argmax() for r in ranks}
        return {rank: (first[place], second[place]) for rank, place in places.items()}

    def _order(self, t: float) -> Array:
        """The points by y - t·x. Those with equal x keep their places, so they never swap."""
        key = -math.copysign(1, t) * self.x if math.isinf(t) else self.y - t * self.x
        return key.argsort(kind="stable")

    def _bound(self, t: float) -> tuple[float, Array, int]:
        order = self._order(t)
        return t, order, sum(int(count.sum(dtype=np.int64)) for *_, count in _inversion_runs(order))

    def _between(
        self, low: Array, high: Array, share: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The pairs that swap between two orders: all of them, or a random `share`."""
        place_in_low = np.empty(self.n, dtype=np.intp)
        place_in_low[low] = np.arange(self.n)
        firsts, seconds = [], []
        for pool, later, start, count in _inversion_runs(place_in_low[high]):
            if share >= 1:
                which = np.repeat(np.arange(len(count)), count)
                within = np.arange(len(which)) - (count.cumsum() - count).take(which)
            else:
                # Systematic sampling along the runs, then a random member of each run.
                reached = (count.cumsum(dtype=np.int64) * share + rng.random()).astype(np.intp)
                which = np.repeat(np.arange(len(count)), np.diff(reached, prepend=0))
                within = (rng.random(len(which)) * count.take(which)).astype(np.intp)
            firsts.append(later.take(which))
            seconds.append(pool.take(start.take(which) + within))
        return low.take(np.concatenate(firsts)), low.take(np.concatenate(seconds))

    def _narrow(
        self,
        low: tuple[float, Array, int],
        high: tuple[float, Array, int],
        ranks: list[int],
        rng: np.random.Generator,
    ) -> dict[int, tuple[int, int]]:
        """Each bound is a slope, its order, and the number of slopes below it."""
        below, total = low[2], high[2] - low[2]
        first, second = self._between(low[1], high[1], self._budget / total, rng)
        if total <= self._budget:
            return self._pick(first, second, ranks, below)
        sample = np.sort(self._slopes(first, second))
        if high[0] - low[0] <= 4 * _TIE * (1 + abs(sample[0])):
            return dict.fromkeys(ranks, (first[0], second[0]))
        margin = 1.5 * math.sqrt(len(sample))
        places = (np.array(ranks) - below) * (len(sample) / total)
        # Ranks whose margins overlap share one range.
        clusters = np.split(places, np.flatnonzero(np.diff(places) > 2 * margin) + 1)
        cuts: set[float] = set()
        for cluster in clusters:
            for place, side in ((cluster[0] - margin, -1), (cluster[-1] + margin, 1)):
                value = float(sample[int(np.clip(place, 0, len(sample) - 1))])
                step = side * _TIE * (1 + abs(value))
                # Cut beside a value, never on it. Many equal slopes get a range to themselves.
                is_tied = np.ptp(sample.searchsorted([value - step, value + step])) > margin
                cuts |= {value + step, value - step} if is_tied else {value + step}
        bounds = [low, *(self._bound(t) for t in sorted(cuts) if low[0] < t < high[0]), high]
        if len(bounds) == 2:
            return dict.fromkeys(ranks, (first[0], second[0]))
        found: dict[int, tuple[int, int]] = {}
        for lower, upper in itertools.pairwise(bounds):
            inside = [r for r in ranks if lower[2] <= r < upper[2] and r not in found]
            if inside:
                found |= self._narrow(lower, upper, inside, rng)
        return found
