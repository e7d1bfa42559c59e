"""The paired t test."""

import math
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

from ..core.model import PairModel
from ..core.results import Estimate, Results
from ..inputs.frames import Data
from ..inputs.reading import Needs
from ..numerics.distributions import Interval, Test, around, t_critical
from .paired import CONSTANT_DIFFERENCES, NULL_HYPOTHESES, mean_test

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..graphics.look import Look


class PairedT(PairModel):
    """The model of `paired_t`, from arrays.

    Parameters
    ----------
    first, second : array_like
        The paired measurements. Without `second`, `first` holds the differences.
    missing
        As in `paired_t`.

    Examples
    --------
    >>> import agreemod as am
    >>> data = am.datasets.load_pefr()
    >>> model = am.PairedT(data["wright1"], data["mini1"])
    >>> model.fit().nobs
    17
    """

    _needs = Needs("paired_t")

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
        """Paired t test of no bias.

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
        PairedT
            Call its ``fit``.

        Notes
        -----
        t = mean(d) / (sd(d) / sqrt(n)), on n - 1 degrees of freedom.

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.paired_t("fotobalk - counter", am.datasets.load_grubbs()).fit()
        >>> round(res.statistic, 2)
        -8.67
        """
        common = {"pair": pair, "subset": subset, "missing": missing, "engine": engine}
        return cls._from_formula(formula, data, **common)

    def fit(self) -> "PairedTResults":
        """Run the test.

        Returns
        -------
        PairedTResults

        Examples
        --------
        >>> import agreemod as am
        >>> round(am.PairedT([1, 2, 4], [0, 0, 1]).fit().pvalue, 4)
        0.0742
        """
        return PairedTResults(self)


class PairedTResults(Results):
    """``params`` holds ``bias``, and ``tests`` holds ``paired_t``."""

    _title = "Paired t test"

    def _estimate(self) -> dict[str, Estimate]:
        diff = self._sample.standard_diff()
        se = diff.sd / math.sqrt(self.nobs)
        return {"bias": Estimate.tested(diff.mean, se, mean_test(diff.mean, se, self.nobs - 1))}

    def _bounds(self, alpha: float) -> dict[str, Interval]:
        bias = self._estimates["bias"]
        return {"bias": around(bias.value, t_critical(alpha, self.nobs - 1) * bias.se)}

    def _test(self) -> dict[str, Test]:
        bias = self._estimates["bias"]
        return {"paired_t": mean_test(bias.value, bias.se, self.nobs - 1)}

    def _notes(self) -> list[str]:
        null = f"Null hypothesis: {NULL_HYPOTHESES['paired_t']}."
        return [null, *([CONSTANT_DIFFERENCES] if self._estimates["bias"].se == 0 else [])]

    def _draw(self, ax: "Axes | None", unit: str | None, look: "Look") -> "Axes":
        """Draw the differences, and the bias with its 95% interval."""
        from ..graphics.differences import difference_plot, limit_levels
        from ..graphics.points import difference_points

        levels = limit_levels(self)
        return difference_plot(ax, difference_points(self._sample, unit=unit).styled(look), levels)


paired_t = PairedT.from_formula
