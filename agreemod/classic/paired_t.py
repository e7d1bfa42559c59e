"""The paired t test."""

import math
from typing import Any, Self

from numpy.typing import ArrayLike

from .. import graphics
from ..core.model import PairModel
from ..core.results import Estimate, Results
from ..inputs.frames import Data
from ..inputs.reading import Needs
from ..numerics.distributions import Interval, Test, around, t_critical
from .paired import CONSTANT_DIFFERENCES, NULL_HYPOTHESES, mean_test


class PairedT(PairModel):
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

        Notes
        -----
        t = mean(d) / (sd(d) / sqrt(n)), on n - 1 degrees of freedom.

        Examples
        --------
        >>> res = am.paired_t("fotobalk - counter", am.datasets.load_grubbs()).fit()
        >>> round(res.statistic, 2)
        -8.67
        """
        return cls._from_formula(locals())

    def fit(self) -> "PairedTResults":
        """Run the test.

        Examples
        --------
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

    def _draw(self, ax: Any, unit: str | None, look: "graphics.Look") -> Any:
        """Draw the differences, and the bias with its 95% interval."""
        levels = graphics.limit_levels(self)
        points = graphics.difference_points(self._sample, unit=unit).styled(look)
        return graphics.difference_plot(ax, points, levels)


paired_t = PairedT.from_formula
