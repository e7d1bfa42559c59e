"""The one rule that chooses limits to follow the level: the least BIC, then cross-validation."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from ...numerics.distributions import z_critical
from ...numerics.moments import group_means
from ...numerics.two_component import TwoComponent, fit_two_component

_FOLDS, _BIC_GAIN = 10, 4
# More rows than this would only slow the choice. The chosen limits are fitted to all of them.
_MOST_FITTED = 20_000


@dataclass(frozen=True)
class Shape:
    """A bias of this `degree`, and an SD of √(a² + (b·u)²), for levels from `low` to `high`.

    `spread` says what u is: "constant" for none, "growing" for the level, "shrinking" for its
    distance below `high`, and "inverse" for 1/level, which is what a noise floor is in percent.
    """

    degree: int
    spread: str
    low: float
    high: float

    @property
    def size(self) -> int:
        return self.degree + 2 + (self.spread != "constant")

    def held(self, levels: Array) -> Array:
        """The level that the bias follows. A parabola is flat beyond the data."""
        return np.clip(levels, self.low, self.high) if self.degree == 2 else levels

    def columns(self, levels: Array) -> Array:
        along = (2 * self.held(levels) - self.low - self.high) / (self.high - self.low)
        return np.vander(along, self.degree + 1)

    def u(self, levels: Array) -> Array:
        if self.spread == "growing":
            return np.maximum(levels - min(self.low, 0), 0)
        if self.spread == "shrinking":
            return np.maximum(self.high - levels, 0)
        return 1 / np.maximum(levels, self.low) if self.spread == "inverse" else 0 * levels


@dataclass(frozen=True)
class Rows:
    """Differences in the order of their levels, so that the data's own order decides nothing."""

    diff: Array
    levels: Array
    subjects: Array | None

    @classmethod
    def ordered(cls, diff: Array, levels: Array, subjects: Array | None) -> "Rows":
        return cls(diff, levels, subjects).take(np.lexsort((diff, levels)))

    def take(self, rows: Array | slice) -> "Rows":
        subjects = None if self.subjects is None else self.subjects[rows]
        return Rows(self.diff[rows], self.levels[rows], subjects)

    def informative(self) -> "Rows":
        """Two zeros at the foot of a scale cannot differ, so they say nothing of the spread."""
        is_free = (self.diff != 0) | (self.levels != 0) | (self.levels[0] < 0)
        return self.take(is_free) if _FOLDS <= is_free.sum() < len(is_free) else self

    def thinned(self) -> "Rows":
        rows = self.informative()
        return rows.take(slice(None, None, math.ceil(len(rows.diff) / _MOST_FITTED)))

    def fit(self, shape: Shape) -> TwoComponent:
        rows = self.thinned()
        return fit_two_component(rows.diff, shape.columns(rows.levels), shape.u(rows.levels))

    def bic(self, shape: Shape, fit: TwoComponent) -> float:
        """A subject's rows are worth fewer than as many independent ones."""
        rows = self.thinned()
        n = len(rows.diff)
        count = 1 if rows.subjects is None else n / len(np.unique(rows.subjects))
        return fit.deviance / math.sqrt(count) + shape.size * math.log(n)

    def folds(self) -> Array:
        """Rows, or whole subjects, are dealt in the order of their levels."""
        if self.subjects is None:
            return np.arange(len(self.diff)) % _FOLDS
        own = np.unique(self.subjects, return_inverse=True)[1]
        order = np.lexsort((group_means(self.diff, own), group_means(self.levels, own)))
        return order.argsort()[own] % _FOLDS

    def held_out(self, shape: Shape, coverage: float) -> tuple[float, Array]:
        """The interval score of limits fitted without each row, and whether they hold that row."""
        z, folds = z_critical(1 - coverage), self.folds()
        half, outside = np.empty((2, len(folds)))
        for fold in np.unique(folds):
            is_new = folds == fold
            fit, new = self.take(~is_new).fit(shape), self.take(is_new)
            half[is_new] = z * np.sqrt(fit.variance(shape.u(new.levels)))
            gaps = np.abs(new.diff - shape.columns(new.levels) @ fit.coefficients)
            outside[is_new] = np.maximum(gaps - half[is_new], 0)
        return float(np.mean(2 * half + 2 / (1 - coverage) * outside)), outside == 0


@dataclass(frozen=True)
class Choice:
    """`inside` says of each row whether the limits fitted without it, or its subject, hold it."""

    shape: Shape
    inside: Array


def choose(
    rows: Rows, sound: Rows, trend: int, spreads: list[str], coverage: float
) -> Choice | None:
    """None unless limits that follow the level beat constant ones.

    The candidates are those that agree with the checks: a straight line must have the direction
    `trend`, which is 0 for none, and the SD is constant or one of `spreads`. The `sound` rows,
    which lack any gross errors, choose among them.
    """
    ends = float(rows.levels[0]), float(rows.levels[-1])
    distinct = len(np.unique(sound.levels))
    if len(sound.diff) < _FOLDS or distinct < 2:
        return None
    forms = itertools.product(range(min(3, distinct)), ["constant", *spreads])
    shapes = (Shape(*each, *ends) for each in forms)
    bics = {shape: sound.bic(shape, sound.fit(shape)) for shape in shapes}
    constant, *others = bics
    for shape in sorted(others, key=bics.__getitem__):
        if not bics[shape] <= bics[constant] - _BIC_GAIN:
            break
        if shape.degree == 1 and np.sign(rows.fit(shape).coefficients[0]) != trend:
            continue
        score, inside = rows.held_out(shape, coverage)
        return Choice(shape, inside) if score < rows.held_out(constant, coverage)[0] else None
    return None
