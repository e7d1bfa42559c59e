"""The two-way layout of subjects by raters: its mean squares, complete or by REML."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from ..numerics.distributions import Interval, mover_sum, variance_interval
from ..numerics.jackknife import Jackknifed, jackknife
from ..numerics.moments import standardise

FORMS = ("ICC(1)", "ICC(A,1)", "ICC(C,1)")
_MOST_REFITS = 100


@dataclass(frozen=True)
class MeanSquares:
    """Mean squares in units of `unit` squared, for n subjects and k raters.

    With gaps they are what the variance components imply for the `ratings` that there are.
    """

    subjects: float
    raters: float
    error: float
    unit: float
    n: int
    k: int
    ratings: int
    per_subject: float

    @property
    def error_df(self) -> int:
        return self.ratings - self.n - self.k + 1

    @property
    def per_rater(self) -> float:
        return self.ratings / self.k

    @property
    def within(self) -> float:
        """The variance of one subject's ratings: the raters' plus the error's."""
        return self.error + (self.raters - self.error) / self.per_rater

    def single(self, form: str, factor: float = 1.0) -> float:
        """A single-reading ICC. Its bounds multiply the subjects' mean square by `factor`."""
        if math.isinf(factor):
            return 1.0
        of_subjects = (self.subjects * factor - self.error) / self.per_subject
        with np.errstate(divide="ignore", invalid="ignore"):
            parts = np.array([of_subjects, self.within - self.error, self.error])
            return float(_forms(parts, self.k)[FORMS.index(form)])

    def agreement_interval(self, alpha: float) -> Interval:
        """ICC(A,1) by MOVER, which allows for few raters better than Satterthwaite's df do.

        The ICC is r where (1 - r) times the subjects' variance equals r times the rest. That is a
        sum of the three mean squares, and the bounds are the r at which its own bounds reach zero.
        """
        from scipy.optimize import brentq

        def bound(r: float, side: int) -> float:
            of_subjects, of_raters = (1 - r) / self.per_subject, r / self.per_rater
            parts = [
                (of_subjects * self.subjects, self.n - 1),
                (-of_raters * self.raters, self.k - 1),
                ((of_raters - r - of_subjects) * self.error, self.error_df),
            ]
            return mover_sum((part, variance_interval(part, df, alpha)) for part, df in parts)[side]

        low, high = (
            0.0
            if bound(0, side) <= 0
            else 1.0
            if bound(1, side) >= 0
            else brentq(bound, 0, 1, (side,))
            for side in (0, 1)
        )
        return low, high


def _forms(components: Array, k: int) -> list[Array]:
    subjects, raters, error = components
    one_way = subjects - raters / k
    return [
        one_way / (one_way + raters + error),
        subjects / (subjects + raters + error),
        subjects / (subjects + error),
    ]


def to_fisher(forms: Array, k: int) -> Array:
    forms = np.clip(forms, -1 / (k - 1), 1)
    return np.log((1 + (k - 1) * forms) / (1 - forms)) / 2


def _fisher_forms(components: Array, k: int) -> list[Array]:
    return list(to_fisher(np.array(_forms(components, k)), k))


def from_fisher(z: float, k: int) -> float:
    return float(1 - k / (np.exp(2 * z) + k - 1))


def complete_squares(readings: Sequence[Array], resolution: float) -> MeanSquares:
    k, n, row_means = len(readings), len(readings[0]), np.mean(readings, axis=0)
    deviations = [standardise(each - row_means, resolution) for each in readings]
    # Root mean squares first, so that no unit is too large or too small to square.
    roots = [
        math.sqrt(k) * standardise(row_means, resolution).sd,
        math.sqrt(n / (k - 1)) * math.hypot(*(each.mean for each in deviations)),
        math.hypot(*(each.sd for each in deviations)) / math.sqrt(k - 1),
    ]
    unit = max(roots) or 1
    subjects, raters, error = ((root / unit) ** 2 for root in roots)
    return MeanSquares(subjects, raters, error, unit, n, k, n * k, k)


def complete_jackknife(readings: Sequence[Array], unit: float) -> list[Jackknifed]:
    """The single-reading forms on Fisher's scale."""
    k, level = len(readings), np.mean(readings, axis=0)
    gaps, level = (np.array(readings) - level) / unit, (level - level.mean()) / unit

    def statistic(sums: Array) -> list[Array]:
        n, raters = sums[0], (sums[4:] ** 2).sum(axis=0) / sums[0]
        error = np.maximum(sums[3] - raters, 0) / ((n - 1) * (k - 1))
        subjects = (sums[2] - sums[1] ** 2 / n) / (n - 1) - error / k
        return _fisher_forms(np.array([subjects, (raters / (k - 1) - error) / n, error]), k)

    terms = [np.ones(len(level)), level, level * level, (gaps * gaps).sum(axis=0), *gaps]
    return jackknife(statistic, terms)


class _Likelihood:
    """The restricted likelihood of crossed random effects.

    Subjects are absorbed in closed form, by their number of ratings, which leaves k by k matrices.
    """

    def __init__(self, values: Array) -> None:
        seen = ~np.isnan(values)
        counts, self.k = seen.sum(axis=1), values.shape[1]
        means = np.nanmean(values, axis=1)
        gaps, shares = np.where(seen, values - means[:, None], 0), seen / counts[:, None]
        # Cross products of the raters' indicators and the ratings: within subjects, and between.
        self.within = np.zeros((self.k + 1, self.k + 1))
        self.within[:-1, :-1] = np.diag(seen.sum(axis=0)) - seen.T @ shares
        self.within[-1, :-1] = self.within[:-1, -1] = gaps.sum(axis=0)
        self.within[-1, -1] = (gaps * gaps).sum()
        rows = np.column_stack([shares, means])
        self.sizes, self.how_many = np.unique(counts, return_counts=True)
        self.between = np.array([c * rows[counts == c].T @ rows[counts == c] for c in self.sizes])
        self.df = int(counts.sum()) - 1

    def profile(self, ratios: Array) -> tuple[float, float]:
        """The deviance and the error variance, given the two other variances' ratios to it."""
        inflation = 1 + self.sizes * ratios[0]
        cross = self.within + np.tensordot(1 / inflation, self.between, 1)
        # The raters' effects, scaled to unit variance, then the overall mean, then the ratings.
        design = np.zeros((self.k + 1, self.k + 2))
        design[:-1, :-2] = np.eye(self.k) * math.sqrt(ratios[1])
        design[:-1, -2] = design[-1, -1] = 1
        system = design.T @ cross @ design + np.diag([1.0] * self.k + [0, 0])
        diagonal = np.linalg.cholesky(system).diagonal()
        log_determinant = self.how_many @ np.log(inflation) + 2 * np.log(diagonal[:-1]).sum()
        return log_determinant + 2 * self.df * math.log(diagonal[-1]), diagonal[-1] ** 2 / self.df

    def components(self, start: Array | None = None) -> Array:
        """The variances of subjects, raters and error."""
        from scipy.optimize import minimize

        def deviance(point: Array) -> float:
            try:
                return self.profile(np.expm1(point) / scale)[0]
            except np.linalg.LinAlgError:
                return math.inf

        # On this scale the deviance is smooth both at a variance of zero and at a vast one.
        scale = np.array([self.sizes.max(), self.df / self.k])
        if start is None:
            grid = [np.array([a, b]) for a in (0.5, 2, 5, 10, 16) for b in (0.5, 3, 8, 14)]
            point = min(grid, key=deviance)
        else:
            point = np.log1p(start[:2] / start[2] * scale)
        simplex = point + np.array([[0, 0], [0.3, 0], [0, 0.3]])
        options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9}
        point = minimize(
            deviance, point, method="Nelder-Mead", bounds=[(0, 28)] * 2, options=options
        ).x
        ratios = np.expm1(point) / scale
        return np.array([*ratios, 1]) * self.profile(ratios)[1]


def _standardised(readings: Sequence[Array]) -> tuple[Array, float]:
    values = np.array(readings).T - np.nanmean(readings)
    unit = float(np.nanmax(np.abs(values))) or 1
    # Sorted, so that row order has no bearing on the search, or on the jackknife's groups.
    return values[np.lexsort(values.T)] / unit, unit


def has_error(readings: Sequence[Array]) -> bool:
    """Whether anything is left once each subject and each rater has its own level."""
    within = _Likelihood(_standardised(readings)[0]).within
    explained = within[-1, :-1] @ np.linalg.lstsq(within[:-1, :-1], within[-1, :-1], rcond=1e-10)[0]
    return bool(within[-1, -1] - explained > 1e-12 * within[-1, -1] + 1e-24)


def reml_squares(readings: Sequence[Array]) -> MeanSquares:
    values, unit = _standardised(readings)
    subjects, raters, error = _Likelihood(values).components().tolist()
    (n, k), counts = values.shape, (~np.isnan(values)).sum(axis=1)
    # Where subjects differ much, each tells about as much, so the harmonic mean count applies.
    per_subject, ratings = 1 / float(np.mean(1 / counts)), int(counts.sum())
    squares = per_subject * subjects + error, ratings / k * raters + error, error
    return MeanSquares(*squares, unit, n, k, ratings, per_subject)


def reml_jackknife(readings: Sequence[Array]) -> list[Jackknifed]:
    """Each refit is a search, so many subjects are left out in groups."""
    values, _ = _standardised(readings)
    (n, k), fitted = values.shape, _Likelihood(values).components()
    groups = np.random.default_rng(0).permutation(n) % min(n, _MOST_REFITS)
    refits = [_Likelihood(values[groups != g]).components(fitted) for g in range(groups.max() + 1)]
    with np.errstate(divide="ignore", invalid="ignore"):
        pairs = zip(_fisher_forms(fitted, k), _fisher_forms(np.array(refits).T, k), strict=True)
    return [Jackknifed.from_refits(float(value), each) for value, each in pairs]
