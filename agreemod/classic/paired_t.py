"""The paired t test."""

from functools import cached_property
from typing import Any

from ..core.distributions import Interval, Test
from ..core.model import PairModel
from ..core.reading import Needs
from ..core.results import Estimate, Results
from ..limits.normal import Spread
from .paired import CONSTANT_DIFFERENCES, NULL_HYPOTHESES


class PairedT(PairModel):
    """Paired t test of no bias.

    Parameters
    ----------
    {inputs}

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

    _needs = Needs("paired_t")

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

    @cached_property
    def _spread(self) -> Spread:
        diff = self._sample.standard_diff()
        return Spread.of_single(self.nobs, diff.mean, diff.sd)

    def _estimate(self) -> dict[str, Estimate]:
        spread = self._spread
        return {"bias": Estimate.tested(spread.bias, spread.bias_se, spread.bias_test())}

    def _bounds(self, alpha: float) -> dict[str, Interval]:
        return {"bias": self._spread.bias_interval(alpha)}

    def _test(self) -> dict[str, Test]:
        return {"paired_t": self._spread.bias_test()}

    def _notes(self) -> list[str]:
        null = f"Null hypothesis: {NULL_HYPOTHESES['paired_t']}."
        return [null, *([CONSTANT_DIFFERENCES] if self._spread.sd == 0 else [])]

    def plot(self, ax: Any = None) -> Any:
        """Draw the differences, and the bias with its 95% interval. Returns the Axes."""
        from ..graphics.differences import difference_plot, limit_levels
        from ..graphics.points import difference_points

        levels = limit_levels(self.params, self.conf_int())
        return difference_plot(ax, difference_points(self._sample), levels)
