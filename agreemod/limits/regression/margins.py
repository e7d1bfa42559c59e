"""The bias and limits of a regression for each group, with the other covariates equal."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ... import graphics
from ...core.block import Block, estimates_block
from ...core.cautions import Cautions
from ...core.estimates import LIMIT_NAMES, Row, limits_block
from ...core.formatting import format_pvalue, in_words, range_in_words
from ...core.results import Estimate, Results
from ...core.rounding import Printer
from ...errors import AgreemodError
from ...inputs.columns import Column
from ...inputs.sample import Sample
from ...numerics.arrays import Array
from ...numerics.distributions import Interval
from ...options import Kws, check_share
from ..scales import SCALE_NOTES, acceptable_range, report_estimates
from . import averaging, pictures, wording
from .fitted import Regression
from .hypotheses import combination

_MOST_PRINTED_CONTRASTS = 15


def holm(pvalues: Array) -> Array:
    order = np.argsort(pvalues)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _values_of(regression: Regression, by: str) -> Column:
    categories = averaging.categories_of(regression, by)
    if categories is None:
        return np.unique(np.quantile(np.asarray(regression.covariates[by]), [0.25, 0.5, 0.75]))
    return categories


class MarginsResults(Results):
    """The bias, SD and limits for a subject whose other covariates are average.

    ``params`` are ``bias``, ``sd``, ``loa_lower`` and ``loa_upper``, or with ``by`` such as
    ``bias[F]``. The cautions are those of the regression.
    """

    _title = "Adjusted limits of agreement"

    def __init__(
        self, parent: Results, regression: Regression, by: Any, at: Any, acceptable: Any
    ) -> None:
        super().__init__(parent.model)
        self._parent, self._regression = parent, regression
        self._by = None if by is None else averaging.check_covariate(regression, "by", by)
        self._acceptable = None
        if acceptable is not None:
            self._acceptable = acceptable_range(acceptable, self._sample.scale)
        self._at = averaging.read_at(regression, at, self._by)
        self._values: dict[str, Column] = {}
        self._groups = [""]
        if self._by is not None:
            given = self._at.pop(by) if by in self._at else _values_of(regression, by)
            self._values, self._groups = {by: given}, averaging.labels_of(given)
        self._x, self._w = averaging.average_rows(regression, self._at | self._values)

    @property
    def _suffixes(self) -> list[str]:
        return [""] if self._by is None else [f"[{group}]" for group in self._groups]

    @property
    def _is_numeric(self) -> bool:
        return bool(self._by) and averaging.categories_of(self._regression, str(self._by)) is None

    def _on_coefficients(self, x: Array) -> Array:
        return np.pad(x, (0, self._w.shape[1]))

    def _estimate(self) -> dict[str, Estimate]:
        regression = self._regression
        estimates: dict[str, Estimate] = {}
        inference, curves = regression.estimation.inference, regression.estimation.curves
        with np.errstate(all="ignore"):
            bias, sd = curves.bias(self._x), curves.sd(self._w)
            half = regression.half_widths(self._x, self._w)
            on_bias, on_sd = inference.errors_at(self._x, self._w)
            on_half = on_sd * (half / sd)[:, None]
        values = np.array([bias, sd, bias - half, bias + half]).T.tolist()
        errors = np.linalg.norm([on_bias, on_sd, on_bias - on_half, on_bias + on_half], axis=2).T
        for suffix, x, own, ses in zip(self._suffixes, self._x, values, errors, strict=True):
            found = dict(zip(LIMIT_NAMES, map(Estimate, own, ses.tolist()), strict=True))
            test = inference.test_zero(self._on_coefficients(x)[None])
            t = math.copysign(math.sqrt(test.statistic), inference.curves.bias(x))
            found["bias"] = replace(found["bias"], tvalue=t, pvalue=test.pvalue)
            estimates |= {name + suffix: each for name, each in found.items()}
        return report_estimates(self._sample, estimates)

    def _bounds(self, alpha: float) -> dict[str, Interval]:
        rows = zip(self._suffixes, self._regression.figures(self._x, self._w, alpha), strict=True)
        return {name + suffix: own[1:] for suffix, row in rows for name, own in row.items()}

    @cached_property
    def _rows(self) -> dict[str, Array]:
        """Of each category. A value of a numeric covariate rests on all the rows."""
        if self._by is None or self._is_numeric:
            return dict.fromkeys(self._groups, np.arange(self.nobs))
        column, values = self._regression.covariates[self._by], self._values[self._by]
        return {k: np.flatnonzero(column == v) for k, v in zip(self._groups, values, strict=True)}

    def _parts(self) -> dict[str, tuple[str, Sample]]:
        if self._by is None:
            return {}
        return {group: (group, self._sample.take(rows)) for group, rows in self._rows.items()}

    def _part_in_words(self, key: str) -> str | None:
        return None if self._by is None else f"{self._by} = {key}"

    def _limits_coverage(self) -> float:
        return self._regression.options.coverage

    def table_rows(self, alpha: float = 0.05, margin: Any = ()) -> list[Row]:
        """The figures of a group rest on every row, so all of those set their rounding.

        :meta private:
        """
        return [
            replace(row, printer=Printer(self._sample, row.printer.sd, margin))
            for row in super().table_rows(alpha, margin)
        ]

    @property
    def _averaged(self) -> list[str]:
        return [k for k in self._regression.covariates if k not in self._at | self._values]

    def _table_notes(self) -> list[str]:
        notes = [f"The figures are at {averaging.settings_in_words(self._at)}."] * bool(self._at)
        return notes + wording.whose_limits(self._regression, self._averaged)

    @cached_property
    def _cautions(self) -> Cautions:
        return self._parent._cautions

    @property
    def within_acceptable(self) -> pd.Series | bool | None:
        """Whether the outer 95% confidence bounds of both limits lie inside ``acceptable``.

        A Series by group, or one boolean without ``by``. None if ``acceptable`` was not given.
        """
        if self._acceptable is None:
            return None
        (low, high), figures = self._acceptable, self._figures()
        inside = [
            bool(low <= figures[f"loa_lower{k}"][1] and figures[f"loa_upper{k}"][2] <= high)
            for k in self._suffixes
        ]
        if self._by is None:
            return inside[0]
        groups = pd.Index(self._values[self._by].tolist(), name=self._by)
        return pd.Series(inside, groups, name="within_acceptable")

    def _why_no_contrasts(self) -> str | None:
        if len(self._groups) < 2:
            return "Contrasts need two or more groups. Name a covariate, as in margins('sex')."
        if not np.ptp(self._x, axis=0).any():
            return (
                f"The bias has no term in {self._by}, so the model gives every group the same "
                "bias. Add it to the formula, or see anova for the test of the SD."
            )
        return None

    def contrasts(self, alpha: float = 0.05) -> pd.DataFrame:
        """The bias of every later group minus that of every earlier one.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper``, ``pvalue`` and Holm's ``pvalue_adj``, with an index
            such as ``bias[M - F]``. The intervals are not adjusted. On the ratio scale each
            figure is one group's ratio over the other's.

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> model = am.loa_regression("height_reported - height_measured ~ age + sex", data)
        >>> model.fit().margins("sex").contrasts()["estimate"].round(2).to_dict()
        {'bias[male - female]': 0.42}
        """
        check_share("alpha", alpha)
        if reason := self._why_no_contrasts():
            raise AgreemodError(reason)
        regression, rows = self._regression, {}
        for earlier, later in itertools.combinations(range(len(self._groups)), 2):
            gap = self._x[later] - self._x[earlier]
            gap[np.abs(gap) < 1e-13 * np.abs(self._x).max(axis=0)] = 0
            figures, pvalue = np.zeros(3), math.nan
            if (row := self._on_coefficients(gap)).any():
                value, bounds = combination(regression, row, alpha)
                figures = np.array([value, *bounds])
                pvalue = regression.estimation.inference.test_zero(row[None]).pvalue
            label = f"bias[{self._groups[later]} - {self._groups[earlier]}]"
            rows[label] = [*self._sample.report(figures), pvalue]
        columns = ["estimate", "lower", "upper", "pvalue"]
        frame = pd.DataFrame.from_dict(rows, "index", columns=columns)
        return frame.assign(pvalue_adj=holm(frame["pvalue"].to_numpy()))

    def _settings(self) -> list[tuple[str, str]]:
        lines = wording.settings(self._regression)
        lines += [("At", averaging.settings_in_words(self._at))] if self._at else []
        if self._acceptable is not None:
            lines.append(("Acceptable", range_in_words(*self._acceptable)))
        return lines

    def _blocks(self, alpha: float) -> list[Block]:
        if self._by is None:
            return [estimates_block(self.summary_frame(alpha), alpha)]
        sizes = {group: [len(rows)] for group, rows in self._rows.items()}
        blocks = [limits_block("Groups", self._by, self._figures(alpha), sizes, alpha)]
        if not self._why_no_contrasts() and math.comb(len(sizes), 2) <= _MOST_PRINTED_CONTRASTS:
            frame = self.contrasts(alpha)
            block = estimates_block(frame, alpha, "Contrasts")
            if len(frame) > 1:
                adjusted = map(format_pvalue, frame["pvalue_adj"])
                rows = [[*row, p] for row, p in zip(block.rows, adjusted, strict=True)]
                block = replace(block, headers=[*block.headers, "Holm's p"], rows=rows)
            blocks.append(block)
        return blocks

    def _verdict(self) -> list[str]:
        if self._acceptable is None:
            return []
        inside, margin = (
            np.array(self.within_acceptable, ndmin=1),
            range_in_words(*self._acceptable),
        )
        bounds = "The limits' outer 95% confidence bounds"
        if inside.all() or not inside.any():
            where = "" if self._by is None else f" in {'every' if inside.all() else 'any'} group"
            return [
                f"{bounds} {'lie' if inside.all() else 'do not both lie'} inside {margin}{where}."
            ]
        met, others = (in_words(itertools.compress(self._groups, k)) for k in (inside, ~inside))
        return [f"{bounds} lie inside {margin} for {self._by} = {met}, but not for {others}."]

    def _notes(self) -> list[str]:
        regression = self._regression
        notes = [*self._verdict(), *wording.whose_limits(regression, self._averaged)]
        notes += wording.too_few_inside(regression, self._x, self._w)
        return notes + SCALE_NOTES[self._sample.scale]

    def _extras(self) -> dict[str, Any]:
        return {
            "by": self._by,
            "at": {name: values.tolist()[0] for name, values in self._at.items()},
            "acceptable": self._acceptable,
            "within_acceptable": self.within_acceptable,
        }

    def plot(
        self,
        ax: graphics.Axes | None = None,
        *,
        alpha: float = 0.05,
        unit: str | None = None,
        scatter_kws: Kws = None,
        line_kws: Kws = None,
        annotate: bool = True,
        trend: bool = False,
        legend: bool = True,
    ) -> graphics.Axes:
        """Draw each group's bias and limits with their intervals, or bands for a numeric ``by``.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Several panels take the place of this subplot.
        alpha : float
            One minus the confidence level.
        unit : str, optional
            The unit of the readings, for the axis labels.
        scatter_kws : dict, optional
            Any option of matplotlib's ``scatter``. Kinds of points keep their own markers.
        line_kws : dict, optional
            Any option of matplotlib's ``plot``, for every line.
        annotate : bool
            Label the lines with their values.
        trend : bool
            Add the least-squares line to a plot of pairs.
        legend : bool
            Draw the legend, if the plot has one.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> model = am.loa_regression("height_reported - height_measured ~ age + sex", data)
        >>> model.fit().margins("age").plot().get_xlabel()
        'age'
        """
        style = graphics.PlotStyle.of(scatter_kws, line_kws, annotate, trend, legend)
        style.refuse_trend()
        check_share("alpha", alpha)
        points = replace(graphics.difference_points(self._sample, unit=unit), style=style)
        held, margin = pictures.held_in_words(self._at, self._averaged), self._acceptable
        if self._is_numeric and len(self._groups) > 1:
            settings = self._at | self._values
            bands, marks = pictures.margin_bands(self._regression, settings, str(self._by), alpha)
            points = replace(points, x=marks[0], y=marks[1], x_label=str(self._by), table=None)
            return graphics.varying_limits_plot(ax, points, [bands], held, margin=margin)
        rows = {
            self._part_in_words(group) or "All": graphics.limit_lines(self, alpha, k, margin or ())
            for group, k in zip(self._groups, self._suffixes, strict=True)
        }
        return graphics.forest_plot(ax, points, rows, held, margin)
