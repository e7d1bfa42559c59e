"""The Pitman-Morgan test of equal variances."""

import math
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.model import PairModel
from ..core.results import Estimate, Results
from ..inputs.reading import Needs
from ..inputs.table import Data
from ..numerics.distributions import Interval, Test, fisher_interval
from ..numerics.moments import (
    correlate,
    divide,
    ranks,
    round_to_measurements,
)
from ..options import check_choice
from .paired import NULL_HYPOTHESES, Trend, correlation_test, variance_ratio_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PitmanMorgan(PairModel):
    """The model of `pitman_morgan`, from arrays.

    Parameters
    ----------
    first, second : array_like
        The paired measurements.
    missing
        As in `pitman_morgan`.

    Examples
    --------
    >>> import agreemod as am
    >>> data = am.datasets.load_pefr()
    >>> model = am.PitmanMorgan(data["wright1"], data["mini1"])
    >>> model.fit().nobs
    17
    """

    _needs = Needs("pitman_morgan", pair=True)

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
        """Pitman-Morgan test that two paired measurements have the same variance.

        Parameters
        ----------
        formula : str
            What to compare, such as ``"a - b"``. It is Python code: trust its source.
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
        PitmanMorgan
            Call its ``fit``.

        Notes
        -----
        The variances are equal exactly when the difference and the pair mean are uncorrelated.
        This is the t test of that correlation, on n - 2 degrees of freedom.

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.pitman_morgan("fotobalk - counter", am.datasets.load_grubbs()).fit()
        >>> res.params.round(4).to_dict()
        {'correlation': 0.2626, 'variance_ratio': 1.0969}
        """
        common = {"pair": pair, "subset": subset, "missing": missing, "engine": engine}
        return cls._from_formula(formula, data, **common)

    def fit(self, *, method: str = "pearson") -> "PitmanMorganResults":
        """Run the test.

        Parameters
        ----------
        method : {"pearson", "spearman"}
            Correlate the values, or their ranks.

        Returns
        -------
        PitmanMorganResults

        Examples
        --------
        >>> import agreemod as am
        >>> model = am.pitman_morgan("fotobalk - counter", am.datasets.load_grubbs())
        >>> round(model.fit().pvalue, 4)
        0.4097
        """
        return PitmanMorganResults(self, check_choice("method", method, ("pearson", "spearman")))


class PitmanMorganResults(Results):
    """``params`` are ``correlation`` and ``variance_ratio``, the first's over the second's."""

    _title = "Pitman-Morgan test of equal variances"

    def __init__(self, model: PitmanMorgan, method: str) -> None:
        super().__init__(model)
        sample, self._method = self._sample, method
        self._trend = Trend.fit(sample.standard_diff(), sample.standard_mean())
        self._first, self._second = sample.standard_readings()
        self._correlation = self._trend.correlation
        if method == "spearman" and not math.isnan(self._correlation.r):
            tied_diff = round_to_measurements(sample.diff, sample.size)
            self._correlation = correlate(ranks(tied_diff), ranks(sample.tied_mean))

    def _test(self) -> dict[str, Test]:
        return {"pitman_morgan": correlation_test(self._correlation, self.nobs)}

    def _estimate(self) -> dict[str, Estimate]:
        return {
            "correlation": Estimate.tested(self._correlation.r, math.nan, self._headline()),
            "variance_ratio": Estimate(divide(self._first.sd, self._second.sd) ** 2),
        }

    def _bounds(self, alpha: float) -> dict[str, Interval]:
        r, n = self._correlation.r, self.nobs
        # Bonett and Wright's allowance for ranks.
        variance = 1 + r * r / 2 if self._method == "spearman" else 1
        se = math.sqrt(variance / (n - 3)) if n > 3 else math.nan
        return {
            "correlation": fisher_interval(r, se, alpha),
            "variance_ratio": variance_ratio_interval(self._first, self._second, alpha),
        }

    def _settings(self) -> list[tuple[str, str]]:
        return [("Correlation", f"{self._method}, of the difference with the pair mean")]

    def _notes(self) -> list[str]:
        first, second = self._sample.names
        notes = [
            f"Null hypothesis: {NULL_HYPOTHESES['pitman_morgan']}.",
            f"variance_ratio is the variance of {first} over that of {second}.",
            *self._trend.caveats(),
        ]
        if self.nobs < 4:
            notes.append("The correlation's interval needs at least four rows.")
        return notes + self._sample.constant_notes("variance_ratio has no interval")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the differences against the pair means, with their trend. Returns the Axes."""
        from ..graphics.differences import difference_plot
        from ..graphics.points import difference_points

        points = difference_points(self._sample)
        ends = np.array([points.x.min(), points.x.max()])
        return difference_plot(ax, points, [], curves=[("Fitted line", ends, self._trend.at(ends))])
