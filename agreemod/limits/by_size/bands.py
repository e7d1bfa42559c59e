"""Bands of the level that are large enough for limits of their own."""

import math

import numpy as np

from ...core.bands import Bands
from ...inputs.sample import Sample
from ...numerics.arrays import Array
from ...numerics.moments import ROUNDING

_MOST_BANDS, _FEWEST_FOR_LIMITS_AT, _FEWEST_SHOWN = 5, 25, 20
# How far a cut may move to be round, as a share of one band's rows.
_SLACKS = (0.3, 0.1, 0)


def _are_large(bands: Bands, sample: Sample, fewest: int) -> bool:
    parts = (sample.take(rows) for _, rows in bands.rows())
    return bool(bands.cuts) and all(each.n >= fewest and each.n_subjects > 2 for each in parts)


def equally_full(sample: Sample, levels: Array) -> Bands | None:
    """As many as can each have limits. Tied levels can make them uneven."""
    candidates = (Bands.of(levels, count) for count in range(_MOST_BANDS, 1, -1))
    return next((k for k in candidates if _are_large(k, sample, _FEWEST_FOR_LIMITS_AT)), None)


def roundest(above: float, up_to: float, target: float) -> float:
    """The multiple of the largest 10, 5, 1, 0.5 and so on that lies in this range."""
    top = math.ceil(math.log10(max(abs(above), abs(up_to))))
    for step in (each * 10.0**power for power in range(top, top - 13, -1) for each in (1, 0.5)):
        least, most = (
            math.floor(each / step * (1 + ROUNDING * np.sign(each))) for each in (above, up_to)
        )
        if least < most:
            return float(f"{min(max(round(target / step), least + 1), most) * step:.13g}")
    return up_to


def _round_cuts(ordered: Array, count: int, slack: float) -> tuple[float, ...]:
    """Among tied levels a cut goes to whichever end of the tie is nearer."""
    n, cuts = len(ordered), set()
    starts = np.flatnonzero(np.diff(ordered) > ROUNDING * np.abs(ordered[1:])) + 1
    for target in np.arange(1, count) * n / count if len(starts) else ():
        gaps = np.abs(starts - target)
        near = starts[gaps <= max(slack * n / count, gaps.min())]
        cuts.add(roundest(ordered[near[0] - 1], ordered[near[-1]], ordered[starts[gaps.argmin()]]))
    return tuple(sorted(cuts))


def with_round_cuts(sample: Sample, levels: Array) -> Bands | None:
    """Two to five bands of about equal size, or None if the rows are too few."""
    ordered, most = np.sort(levels), min(_MOST_BANDS, max(2, len(levels) // _FEWEST_FOR_LIMITS_AT))
    candidates = (
        Bands.at(levels, _round_cuts(ordered, count, slack))
        for count in range(most, 1, -1)
        for slack in _SLACKS
    )
    return next((each for each in candidates if _are_large(each, sample, _FEWEST_SHOWN)), None)
