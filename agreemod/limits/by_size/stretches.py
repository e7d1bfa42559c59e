"""Ranges of the level."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Stretch:
    """An end is infinite if it is the end of the range."""

    start: float = -math.inf
    stop: float = math.inf

    def overlaps(self, other: "Stretch") -> bool:
        return self.start < other.stop and other.start < self.stop


def between(cuts: Sequence[float]) -> list[Stretch]:
    return [Stretch(*ends) for ends in itertools.pairwise([-math.inf, *cuts, math.inf])]


def merged(stretches: Iterable[Stretch]) -> list[Stretch]:
    """Those that overlap or touch become one."""
    found: list[Stretch] = []
    for each in sorted(stretches, key=lambda stretch: stretch.start):
        if found and each.start <= found[-1].stop:
            found[-1] = Stretch(found[-1].start, max(found[-1].stop, each.stop))
        else:
            found.append(each)
    return found
