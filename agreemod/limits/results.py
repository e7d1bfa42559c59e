"""Results of a Bland-Altman analysis."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..classic.paired import CONSTANT_DIFFERENCES, NULL_HYPOTHESES, Trend
from ..core.formatting import digits_for, format_number, percent
from ..core.results import Estimate, Results
from ..errors import AgreemodError
from ..inputs.sample import HOW_TO_SUPPLY_THE_PAIR, Sample
from ..inputs.table import ColumnOrArray
from ..numerics.distributions import Interval, Test
from ..numerics.normality import normality_test, normality_test_name
from ..options import check_flag
from .distribution_free import BootstrapLimits, PercentileLimits, rows_for_finite_bounds
from .normal import NormalLimits
from .scales import SCALE_NOTES, report_bounds, report_estimates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .model import BlandAltman

Limits: TypeAlias = NormalLimits | BootstrapLimits | PercentileLimits


@dataclass(frozen=True)
class LimitOptions:
    coverage: float
    multiplier: str | float
    ci: str
    acceptable: Interval | None
    n_resamples: int


class BlandAltmanResults(Results):
    """Bias and limits of agreement.

    ``params`` are ``bias``, ``sd``, ``loa_lower`` and ``loa_upper``. ``tests`` are
    ``paired_t`` (the headline), ``pitman_morgan``, ``bradley_blackwood`` and ``normality``.

    Examples
    --------
    >>> import agreemod as am
    >>> res = am.bland_altman("wright1 - mini1", am.datasets.load_pefr()).fit(acceptable=130)
    >>> res.within_acceptable, round(res.percentage_error, 1)
    (True, 16.8)
    """

    _title = "Bland-Altman limits of agreement"

    def __init__(
        self, model: "BlandAltman", options: LimitOptions, normal: NormalLimits, limits: Limits
    ) -> None:
        super().__init__(model)
        self._options = options
        self._normal = normal
        self._limits = limits

    def _estimate(self) -> dict[str, Estimate]:
        return report_estimates(self._sample, self._limits.estimates())

    def _bounds(self, alpha: float) -> dict[str, Interval]:
        return report_bounds(self._sample, self._limits.bounds(alpha))

    @cached_property
    def _trend(self) -> Trend:
        return Trend.fit(self._sample.standard_diff(), self._sample.standard_mean())

    def _test(self) -> dict[str, Test]:
        has_pair = bool(self._sample.readings)
        return {
            "paired_t": self._normal.spread.bias_test(),
            "pitman_morgan": self._trend.pitman_morgan() if has_pair else Test(),
            "bradley_blackwood": self._trend.bradley_blackwood() if has_pair else Test(),
            "normality": normality_test(self._sample.standard_diff()),
        }

    def _raw_sd(self, raw: Sample) -> float:
        return raw.standard_diff().sd

    @property
    def percentage_error(self) -> float:
        """100 * k * sd / the mean of all measurements, from the plain differences on any scale.

        NaN unless that mean is positive.
        """
        level = float(np.nanmean(self._sample.pair("percentage_error")))
        sd = self._raw_sd(replace(self._sample, scale="difference"))
        return 100 * self._normal.k * sd / level if level > 0 else math.nan

    @property
    def within_acceptable(self) -> bool | None:
        """Whether the outer 95% confidence bounds of both limits lie inside ``acceptable``.

        None if ``acceptable`` was not given.
        """
        if self._options.acceptable is None:
            return None
        low, high = self._options.acceptable
        bounds = self._bounds(0.05)
        return bool(low <= bounds["loa_lower"][0] and bounds["loa_upper"][1] <= high)

    def _settings(self) -> list[tuple[str, str]]:
        options = self._options
        if isinstance(self._limits, PercentileLimits):
            rule = "percentiles"
        else:
            named = f" ({options.multiplier})" if isinstance(options.multiplier, str) else ""
            rule = f"bias +/- {format_number(self._normal.k)} SD{named}"
        resamples = f", {options.n_resamples} resamples" if options.ci == "bootstrap" else ""
        lines = [
            ("Limits", f"{rule}, to hold {percent(round(options.coverage, 4))} of differences"),
            ("Intervals", options.ci + resamples),
        ]
        if self._sample.readings and not math.isnan(error := self.percentage_error):
            lines.append(("Percentage error", f"{format_number(error)}%"))
        if options.acceptable is not None:
            lines.append(("Acceptable", "{:.6g} to {:.6g}".format(*options.acceptable)))
        return lines

    def _verdict(self) -> str:
        """The verdict on `acceptable`, in words."""
        assert self._options.acceptable is not None
        bounds = self._bounds(0.05)
        low, high = bounds["loa_lower"][0], bounds["loa_upper"][1]
        digits = digits_for(high, high - low)
        outer = f"{format_number(low, digits)} and {format_number(high, digits)}"
        verdict, lie = ("is", "lie") if self.within_acceptable else ("is not", "do not both lie")
        return (
            f"Agreement {verdict} shown to be acceptable: the outer 95% confidence bounds of the "
            f"limits, {outer}, {lie} inside "
            + "{:.6g} to {:.6g}.".format(*self._options.acceptable)
        )

    def _notes(self) -> list[str]:
        verdict = [] if self._options.acceptable is None else [self._verdict()]
        return verdict + SCALE_NOTES[self._sample.scale] + self._design_notes()

    def _design_notes(self) -> list[str]:
        sample, notes = self._sample, []
        if isinstance(self._limits, PercentileLimits):
            notes.append("bias is the median. sd has no distribution-free interval.")
            needed = rows_for_finite_bounds(self._options.coverage, 0.05)
            if sample.n < needed:
                notes.append(
                    f"The sample is too small for distribution-free 95% intervals of the limits: "
                    f"their outer bounds need at least {needed} rows, and are unbounded here."
                )
        elif self._tests["normality"].pvalue < 0.01:
            notes.append(
                "The differences do not look normal, which the limits and their intervals assume. "
                "Compare method='percentile'."
            )
        if self._options.ci == "bootstrap" and sample.n < 50:
            notes.append("With fewer than 50 rows, bootstrap intervals can be too narrow.")
        if sample.readings:
            notes += self._trend.caveats()
        else:
            notes += [CONSTANT_DIFFERENCES] if self._normal.spread.sd == 0 else []
            notes.append(
                f"pitman_morgan and bradley_blackwood need the pair. {HOW_TO_SUPPLY_THE_PAIR}"
            )
        nulls = NULL_HYPOTHESES
        if sample.scale == "percent":
            nulls = nulls | {
                "pitman_morgan": "the percentages have no trend with the mean",
                "bradley_blackwood": "the percentages have no bias and no trend",
            }
        nulls = nulls | {"normality": f"normal differences ({normality_test_name(sample.n)})"}
        return notes + [f"Null of {name}: {null}." for name, null in nulls.items()]

    def _extras(self) -> dict[str, Any]:
        return {
            "percentage_error": self.percentage_error if self._sample.readings else None,
            "acceptable": self._options.acceptable,
            "within_acceptable": self.within_acceptable,
        }

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        x: str = "mean",
        group: ColumnOrArray | None = None,
        ellipse: bool = False,
        alpha: float = 0.05,
    ) -> "Axes":
        """Draw the differences with the bias, the limits and their confidence bands.

        Parameters
        ----------
        ax : Axes, optional
        x : {"mean", "first", "second"}
            The horizontal axis. Without the pair it is the row number.
        group : str or array_like, optional
            A column of the data that sets each point's colour and marker.
        ellipse : bool
            Add Bartko's ellipse, which holds ``coverage`` of the points.
        alpha : float
            One minus the bands' confidence level.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> res = am.bland_altman("weight_reported - weight_measured", data).fit()
        >>> res.plot(group="sex").get_ylabel()
        'weight_reported - weight_measured'
        """
        from ..graphics.differences import difference_plot, limit_levels
        from ..graphics.points import difference_points

        sample = self._sample.as_pairs()
        curves = []
        if check_flag("ellipse", ellipse):
            if x != "mean" or sample.subject is not None:
                raise AgreemodError(
                    "ellipse=True describes independent pairs against their mean. "
                    "Use it with x='mean' and without subject=."
                )
            sample.pair("The ellipse")
            mean, diff = self._trend.ellipse(self._options.coverage)
            if sample.scale == "ratio":
                mean = np.exp(mean) * np.cosh(diff / 2)
            curves = [(f"{percent(self._options.coverage)} ellipse", mean, sample.report(diff))]
        is_median = isinstance(self._limits, PercentileLimits)
        levels = limit_levels(self.params, self.conf_int(alpha), "Median" if is_median else "Bias")
        points = difference_points(sample, x, group)
        return difference_plot(ax, points, levels, self._options.acceptable, curves)
