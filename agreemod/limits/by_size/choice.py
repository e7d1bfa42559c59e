"""The one rule that chooses limits to follow the level: BIC, cross-validation, then the bands."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.bands import Bands
from ...numerics.arrays import Array
from ...numerics.distributions import z_critical
from ...numerics.moments import group_means
from ...numerics.two_component import TwoComponent, fit_two_component
from .curve import Shape, Spread

_FOLDS, _BIC_GAIN = 10, 4
_FEWEST_FOR_A_CURVE, _FEWEST_FOR_A_PARABOLA = 30, 50
_MOST_BANDS, _FEWEST_IN_A_BAND = 10, 15
# More rows than this would only slow the choice. The chosen limits are fitted to all of them.
_MOST_FITTED = 20_000


@dataclass(frozen=True)
class Rows:
    diff: Array
    levels: Array
    subjects: Array | None

    def ordered(self) -> "Rows":
        """By their levels, so that the data's own order does not sway the choice."""
        return self.take(np.lexsort((self.diff, self.levels)))

    def take(self, rows: Array | slice) -> "Rows":
        subjects = None if self.subjects is None else self.subjects[rows]
        return Rows(self.diff[rows], self.levels[rows], subjects)

    def informative(self) -> "Rows":
        """Two zeros at the foot of a scale cannot differ, so they say nothing of the spread."""
        is_free = (self.diff != 0) | (self.levels != 0) | (self.levels.min() < 0)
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

    def held_out(self, shape: Shape, coverage: float) -> float:
        """The interval score of limits that were fitted without each row, or its subject."""
        z, folds = z_critical(1 - coverage), self.folds()
        half, outside = np.empty((2, len(folds)))
        for fold in np.unique(folds):
            is_new = folds == fold
            fit, new = self.take(~is_new).fit(shape), self.take(is_new)
            half[is_new] = z * np.sqrt(fit.variance(shape.u(new.levels)))
            gaps = np.abs(new.diff - shape.columns(new.levels) @ fit.coefficients)
            outside[is_new] = np.maximum(gaps - half[is_new], 0)
        return float(np.mean(2 * half + 2 / (1 - coverage) * outside))

    def keeps_its_form(self, shape: Shape) -> bool:
        """Whether the bias still beats every simpler one without the first and the last row."""
        inner = self.take(slice(1, -1))
        simpler = [replace(shape, degree=degree) for degree in range(shape.degree)]
        own = inner.bic(shape, inner.fit(shape))
        return all(own < inner.bic(each, inner.fit(each)) for each in simpler)

    def bear_out(self, shape: Shape) -> bool:
        """Whether the standardised residuals have a mean near 0 and an SD near 1 in every band."""
        fit, rows = self.fit(shape), self.informative()
        residuals = rows.diff - shape.columns(rows.levels) @ fit.coefficients
        count = min(_MOST_BANDS, len(residuals) // _FEWEST_IN_A_BAND)
        codes = Bands.of(rows.levels, count).codes
        with np.errstate(all="ignore"):  # A fitted SD of 0 makes its band refuse the curve.
            z, sizes = residuals / np.sqrt(fit.variance(shape.u(rows.levels))), np.bincount(codes)
            means, log_sds = (
                np.bincount(codes, z) / sizes,
                np.log(np.bincount(codes, z * z) / sizes) / 2,
            )
        has_its_mean = np.abs(means) <= np.maximum(0.5, 3 / np.sqrt(sizes))
        has_its_sd = np.abs(log_sds) <= np.maximum(math.log(1.5), 3 / np.sqrt(2 * sizes))
        return bool((has_its_mean & has_its_sd).all())

    def holds_the_zeros(self, shape: Shape, coverage: float) -> bool:
        """Whether the limits contain any pairs of zeros, which were left out of their fit."""
        if self.informative() is self:
            return True
        fit, zero = self.fit(shape), np.zeros(1)
        half = z_critical(1 - coverage) * np.sqrt(fit.variance(shape.u(zero)))
        return bool(np.abs(shape.columns(zero) @ fit.coefficients)[0] < half[0])


@dataclass(frozen=True)
class Choice:
    """The curve `holds` if no band of the data refuses it."""

    shape: Shape
    holds: bool


def choose(
    rows: Rows, sound: Rows, trend: int, spreads: list[Spread], coverage: float
) -> Choice | None:
    """None unless limits that follow the level beat constant ones.

    The candidates are those that agree with the checks: a straight line must have the direction
    `trend`, which is 0 for none, and the SD is constant or one of `spreads`. The `sound` rows,
    which lack any gross errors, choose among them.
    """
    ends = rows.levels[[0, -1, len(rows.levels) // 2]].tolist()
    distinct = len(np.unique(sound.levels))
    if len(sound.diff) < _FEWEST_FOR_A_CURVE or distinct < 2:
        return None
    degrees = range(min(3 if len(sound.diff) >= _FEWEST_FOR_A_PARABOLA else 2, distinct))
    shapes = (
        Shape(*each, *ends) for each in itertools.product(degrees, [Spread.CONSTANT, *spreads])
    )
    bics = {shape: sound.bic(shape, sound.fit(shape)) for shape in shapes}
    constant, *others = bics
    for shape in sorted(others, key=bics.__getitem__):
        if not bics[shape] <= bics[constant] - _BIC_GAIN:
            break
        if shape.degree == 1 and np.sign(rows.fit(shape).coefficients[1]) != trend:
            continue
        if shape.degree > 0 and not sound.keeps_its_form(shape):
            continue
        if not rows.held_out(shape, coverage) < rows.held_out(constant, coverage):
            break
        holds = sound.bear_out(shape) and rows.holds_the_zeros(shape, coverage)
        return Choice(shape, holds)
    return None
