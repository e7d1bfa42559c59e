"""Deming regression, with jackknife intervals."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..classic.paired import mean_test
from ..core.results import Estimate
from ..errors import AgreemodError
from ..inputs.frames import Data
from ..inputs.measurements import check_positive_readings
from ..inputs.reading import Needs
from ..numerics.arrays import Array
from ..numerics.distributions import Interval, around, t_critical
from ..numerics.moments import correlate
from ..numerics.parallel import block_sizes
from ..options import check_flag, check_positive
from .line import LineModel, LineResults

# Each weighted refit iterates over all rows, so above this many, groups of rows are left out.
_MOST_SINGLE_DELETIONS = 3000
_DELETION_GROUPS = 300


class Deming(LineModel):
    """The model of `deming`, from arrays.

    Parameters
    ----------
    new, reference : array_like
        The paired measurements.
    missing
        As in `deming`.

    Examples
    --------
    >>> import agreemod as am
    >>> data = am.datasets.load_pefr()
    >>> model = am.Deming(data["wright1"], data["mini1"])
    >>> model.fit().nobs
    17
    """

    _needs = Needs("deming", pair=True, min_rows=3)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        pair: tuple[str, str] | None = None,
        subset: ArrayLike | None = None,
        missing: str = "drop",
        engine: str = "formulaic",
    ) -> Self:
        """Deming regression of ``"new ~ reference"``, allowing for error in both methods.

        Parameters
        ----------
        formula : str
            What to compare, such as ``"new ~ reference"``. It is Python code: trust its source.
        data : DataFrame, pyarrow.Table or dict of arrays
            pandas or polars. It is never modified.
        pair : (str, str), optional
            The columns behind ``diff`` and ``mean`` in the formula.
        subset : array_like, optional
            The rows to use: True or False for each row, or index labels.
        missing : {"drop", "raise"}
            Whether a row with a missing value is left out and counted, or is an error.
        engine : {"formulaic", "patsy"}
            The library whose transforms the formula uses.

        Returns
        -------
        Deming
            Call its ``fit``.

        Notes
        -----
        The intervals are the estimates ± t times their jackknife standard errors.

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.deming("mini1 ~ wright1", am.datasets.load_pefr()).fit()
        >>> res.params.round(3).to_dict()
        {'intercept': 15.232, 'slope': 0.971}
        """
        common = {"pair": pair, "subset": subset, "missing": missing, "engine": engine}
        return cls._from_formula(cls._as_pair(formula), data, **common)

    def fit(self, *, variance_ratio: float = 1, weighted: bool = False) -> "DemingResults":
        """Fit the line.

        Parameters
        ----------
        variance_ratio : float
            The reference's error variance over the new method's.
        weighted : bool
            Use Linnet's form, for errors with a constant coefficient of variation.

        Returns
        -------
        DemingResults

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.deming("mini1 ~ wright1", am.datasets.load_pefr()).fit(variance_ratio=2)
        >>> round(float(res.params["slope"]), 2)
        0.99
        """
        sample = self._sample
        ratio = check_positive("variance_ratio", variance_ratio)
        if check_flag("weighted", weighted):
            check_positive_readings(sample, "weighted=True needs", "Use weighted=False")
        if correlate(*sample.standard_readings()).r == 0:
            raise AgreemodError(
                "{!r} and {!r} are uncorrelated, so the Deming line has no direction. Check that "
                "the rows are paired correctly.".format(*sample.names)
            )
        return DemingResults(self, ratio, bool(weighted))


def _lines(sums: Array, ratio: float) -> Array:
    """Intercepts and slopes from the sums of 1, x, y, x², y² and xy."""
    x, y, xx, yy, xy = sums[1:] / sums[0]
    xx, yy, xy = xx - x * x, yy - y * y, xy - x * y
    gap = ratio * yy - xx
    root = np.sqrt(gap * gap + 4 * ratio * xy * xy)
    # Two forms of one root of a quadratic: each is free of cancellation on its own side.
    slope = np.where(gap > 0, (gap + root) / (2 * ratio * xy), 2 * xy / (root - gap))
    return np.array([y - slope * x, slope])


def _weighted_lines(terms: Array, origin: float, ratio: float, used: Array, start: Array) -> Array:
    """Linnet's iteration, for each row of `used` at once. `origin` is where zero lies."""
    x, y = terms[1:3]
    lines = np.tile(start[:, None], len(used))
    for _ in range(500):
        intercept, slope = lines[:, :, None]
        step = (y - intercept - slope * x) / (1 + ratio * slope * slope)
        level = (x + ratio * slope * step + ratio * (y - step)) / (1 + ratio) - origin
        previous, lines = lines, _lines(terms @ (used / (level * level)).T, ratio)
        if not np.nan_to_num(np.abs(lines - previous) / (1 + np.abs(lines))).max() > 1e-11:
            return lines
    raise AgreemodError(
        "The weighted Deming fit did not converge: the errors are far from proportional to the "
        "level. Use weighted=False, or passing_bablok."
    )


def _fit_with_jackknife(
    x: Array, y: Array, origin: float, ratio: float, weighted: bool
) -> tuple[Array, Array]:
    """The line, and a column for each refit with one row or group left out."""
    n, terms = len(x), np.array([np.ones(len(x)), x, y, x * x, y * y, x * y])
    totals = terms.sum(axis=1)
    if not weighted:
        return _lines(totals, ratio), _lines(totals[:, None] - terms, ratio)
    line = _weighted_lines(terms, origin, ratio, np.ones((1, n)), np.array([0.0, 1.0]))[:, 0]
    n_groups = n if n <= _MOST_SINGLE_DELETIONS else _DELETION_GROUPS
    groups = np.empty(n, dtype=np.intp)
    groups[np.lexsort([y, x])] = np.random.default_rng(0).permutation(n) % n_groups
    blocks = np.split(np.arange(n_groups), np.cumsum(block_sizes(n_groups, 2**16 // n))[:-1])
    refits = [
        _weighted_lines(terms, origin, ratio, groups != each[:, None], line) for each in blocks
    ]
    return line, np.hstack(refits)


class DemingResults(LineResults):
    """The Deming line. Its p-values test an ``intercept`` of 0 and a ``slope`` of 1."""

    _title = "Deming regression"

    def __init__(self, model: Deming, ratio: float, weighted: bool) -> None:
        super().__init__(model)
        self._ratio, self._weighted = ratio, weighted
        # Both methods get the same centre and unit, which leaves the slope as it is.
        reference = self._sample.standard_readings()[1]
        self._centre, self._unit = reference.mean, reference.sd
        y, x = ((values - self._centre) / self._unit for values in self._sample.readings)
        with np.errstate(divide="ignore", invalid="ignore"):
            line, refits = _fit_with_jackknife(x, y, -self._centre / self._unit, ratio, weighted)
        self._at_centre, self._slope = line.tolist()
        self._n_refits = count = refits.shape[1]
        self._covariance = np.full((2, 2), np.nan)
        if np.isfinite(refits).all():
            is_exact = np.ptp(refits, axis=1).max() <= 1e-12 + reference.noise
            self._covariance = np.cov(refits, bias=True) * (0 if is_exact else count - 1)

    def _line_se(self, levels: Any) -> Any:
        (of_centre, mixed), (_, of_slope) = self._covariance
        x = (levels - self._centre) / self._unit
        return self._unit * np.sqrt(np.maximum(of_centre + 2 * x * mixed + x * x * of_slope, 0))

    def _t(self, alpha: float) -> float:
        return t_critical(alpha, self._n_refits - 2)

    def _estimate(self) -> dict[str, Estimate]:
        intercept = self._at_centre * self._unit + self._centre * (1 - self._slope)
        fitted = {
            "intercept": (intercept, float(self._line_se(0.0)), 0),
            "slope": (self._slope, math.sqrt(self._covariance[1, 1]), 1),
        }
        return {
            name: Estimate.tested(value, se, mean_test(value - null, se, self._n_refits - 2))
            for name, (value, se, null) in fitted.items()
        }

    def _bounds(self, alpha: float) -> dict[str, Interval]:
        estimates = self._estimates.items()
        return {name: around(each.value, self._t(alpha) * each.se) for name, each in estimates}

    def _line_bounds(self, levels: Array, alpha: float) -> Array:
        fitted = self._estimates["intercept"].value + self._slope * levels
        return fitted + np.array([[-1], [1]]) * self._t(alpha) * self._line_se(levels)

    def _settings(self) -> list[tuple[str, str]]:
        new, reference = self._sample.names
        groups = f", {self._n_refits} groups" if self._n_refits < self.nobs else ""
        return [
            *super()._settings(),
            ("variance_ratio", f"{self._ratio:g} = error variance of {reference} / that of {new}"),
            ("Errors", "constant CV (weighted)" if self._weighted else "constant SD"),
            ("Intervals", f"jackknife{groups}"),
        ]

    def _notes(self) -> list[str]:
        notes = [*super()._notes(), "The p-values test an intercept of 0 and a slope of 1."]
        if np.isnan(self._covariance).any():
            notes.append("The line is undefined without one of the rows, so it has no intervals.")
        elif not self._covariance.any():
            notes.append("The pairs lie exactly on the line, so the tests are undefined.")
        return notes
