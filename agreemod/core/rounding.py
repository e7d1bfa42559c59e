"""How many decimals an estimate and its interval get, in a sentence, a table or a plot."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..inputs.sample import Sample
from ..wording import significant
from .formatting import UNDEFINED

UNBOUNDED = "unbounded"
# A bound this many times the data's range beyond the data and its estimate says nothing.
_ABSURD = 2


def _for_interval(value: float, low: float, high: float) -> int | None:
    """Two digits of a half-width that starts with 1 to 4, and otherwise one."""
    sides = [side for side in (value - low, high - value) if math.isfinite(side)]
    half_width = sum(sides) / len(sides) if sides else 0
    if not half_width > 1e-12 * abs(value):
        return None
    decimals = -math.floor(math.log10(half_width / 5))
    return decimals if half_width >= 500 else max(decimals, 0)


@dataclass(frozen=True)
class Rounding:
    """`decimals` is None where nothing shows the precision. Four digits are then given.

    No number is rounded onto or across one of `apart_from`, which would belie a verdict.
    """

    decimals: int | None
    apart_from: tuple[float, ...] = ()

    @classmethod
    def of(
        cls,
        figures: Iterable[Sequence[float]],
        sd: float = math.nan,
        scale: str = "difference",
        apart_from: Sequence[float] = (),
        fewest: int = -300,
    ) -> "Rounding":
        """The decimals that these estimates share. Each figure is an estimate and its bounds.

        They serve the narrowest interval, and give the `sd` of the differences two digits.
        """
        figures = [list(map(float, each)) for each in figures]
        wanted = [each for figure in figures if (each := _for_interval(*figure)) is not None]
        spread = math.log(sd) if scale == "ratio" and sd > 0 else sd
        if 0 < spread < math.inf:
            wanted.append(1 - math.floor(math.log10(spread)))
        if not wanted:
            return cls(None)
        return cls(max(*wanted, fewest), tuple(apart_from))

    def number(self, value: float) -> str:
        if not math.isfinite(value):
            return UNDEFINED if math.isnan(value) else UNBOUNDED
        if self.decimals is None:
            return significant(value, 4)
        value, decimals = float(value), self.decimals
        while decimals < 300 and any(
            np.sign(round(value, decimals) - mark) != np.sign(value - mark)
            for mark in self.apart_from
            if not math.isclose(value, mark, rel_tol=1e-12)
        ):
            decimals += 1
        if abs(decimals) > 12:
            return significant(round(value, decimals), 10)
        return f"{round(value, decimals):z.{max(decimals, 0)}f}"

    def cell(self, figure: Sequence[float]) -> str:
        """Such as "1.73 (1.64 to 1.82)"."""
        value, low, high = map(self.number, figure)
        return value if UNDEFINED in (value, low, high) else f"{value} ({low} to {high})"


@dataclass(frozen=True)
class Printer:
    """Prints figures that are on the scale of a sample's differences, such as a bias or a limit.

    `sd` is by default that of the differences. `margin` is the acceptable range, if there is one.
    """

    sample: Sample
    sd: float | None = None
    margin: Sequence[float] = ()

    @cached_property
    def _range(self) -> tuple[float, float]:
        diff = np.r_[self.sample.as_pairs().diff, self.sample.diff]
        return np.nanmin(diff), np.nanmax(diff)

    def bounded(self, figure: Sequence[float]) -> tuple[float, float, float]:
        """An estimate and its bounds, of which one absurdly far beyond the data is infinite."""
        (value, low, high), sample = map(float, figure), self.sample
        least, most = self._range
        centre = math.log(value) if sample.scale == "ratio" and value > 0 else value
        slack = _ABSURD * (most - least) + sample.resolution + 1e-9 * abs(centre)
        ends = sample.report(np.array([min(least, centre) - slack, max(most, centre) + slack]))
        return value, -math.inf if low < ends[0] else low, math.inf if high > ends[1] else high

    def rounding(self, figures: Iterable[Sequence[float]], are_bounded: bool = False) -> Rounding:
        sample, sd = self.sample, self.sd
        sd = sample.report(sample.as_pairs().standard_diff().sd) if sd is None else sd
        return Rounding.of(
            figures if are_bounded else map(self.bounded, figures), sd, sample.scale, self.margin
        )

    def cells(self, figures: Sequence[Sequence[float]]) -> list[str]:
        """They share their decimals, as the figures in one row of a table do."""
        return list(map(self.rounding(figures).cell, map(self.bounded, figures)))


def rounded(
    value: float, low: float, high: float, apart_from: Sequence[float] = (), fewest: int = -300
) -> list[str]:
    """One estimate and its bounds, to the digits that the interval supports."""
    figure = value, low, high
    return list(map(Rounding.of([figure], apart_from=apart_from, fewest=fewest).number, figure))
