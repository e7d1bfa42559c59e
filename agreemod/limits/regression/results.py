"""Results of a regression for the limits of agreement."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import graphics
from ...core.block import Block
from ...core.cautions import Cautions
from ...core.fitted import FittedResults
from ...core.formatting import format_number
from ...core.results import Estimate, tests_frame
from ...core.series import serial_correlation
from ...errors import AgreemodError, warn
from ...inputs.frames import Data
from ...inputs.measurements import complete_rows, read_new_data
from ...numerics.arrays import Array
from ...numerics.distributions import Interval, Test
from ...options import Kws, check_choice, check_share
from ...wording import plural
from . import hypotheses, pictures, wording
from .averaging import warn_outside_range
from .cautions import cautions_of
from .fitted import Regression, coefficient_figures
from .margins import MarginsResults
from .weighting import influence_of, r_squared

if TYPE_CHECKING:
    from collections.abc import Mapping

    from statsmodels.stats.contrast import ContrastResults

    from ...core.model import Model

_UNTESTABLE = (
    "The constraints are redundant, outnumber the clusters, or concern a component of the SD that "
    "is 0. Drop some."
)


class RegressionResults(FittedResults):
    """Coefficients named ``bias:term`` and ``log_sd:term`` (or ``sd:term``).

    So statsmodels' ``params["age"]`` is ``params["bias:age"]``. ``tests`` are the tests that all
    the slopes of the ``bias``, and of the ``sd``, are zero. `anova` tests each term, and `margins`
    gives the bias and limits of each group.
    """

    _title = "Regression limits of agreement"

    def __init__(self, model: Model, regression: Regression) -> None:
        super().__init__(model)
        self._regression, self._names = regression, regression.problem.names
        self._inference = regression.estimation.inference

    @property
    def regression(self) -> Regression:
        """For reports and tables: the record of the fit.

        :meta private:
        """
        return self._regression

    @cached_property
    def _coefficient_tests(self) -> dict[str, Test]:
        return dict(zip(self._names, self._inference.coefficient_tests(), strict=True))

    def _estimate(self) -> dict[str, Estimate]:
        values = self._regression.estimation.curves.reported
        errors = np.linalg.norm(self._inference.root, axis=1)
        return {
            name: Estimate.tested(value, se, self._coefficient_tests[name])
            for name, value, se in zip(self._names, values, errors, strict=True)
        }

    def _bounds(self, alpha: float) -> dict[str, Interval]:
        figures = coefficient_figures(self._regression.estimation, alpha)
        return {
            name: (low, high) for name, (_, low, high) in zip(self._names, figures, strict=True)
        }

    def _test(self) -> dict[str, Test]:
        parts = hypotheses.slopes(self._regression)
        return {name: self._inference.test_zero(rows) for name, rows in parts.items()}

    @cached_property
    def _term_tests(self) -> dict[str, Test]:
        terms = hypotheses.term_constraints(self._regression)
        return {name: self._inference.test_zero(rows) for name, rows in terms.items()}

    @property
    def anova(self) -> pd.DataFrame:
        """One type II test for each term, such as ``bias:site``, in a frame like ``tests``.

        A term is tested beside all the others, apart from the interactions that contain it.

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> model = am.loa_regression("height_reported - height_measured ~ age * sex", data)
        >>> list(model.fit().anova.index)
        ['bias:age', 'bias:sex', 'bias:age:sex']
        """
        return tests_frame(self._term_tests)

    @property
    def df_resid(self) -> int:
        """The residual degrees of freedom: the rows less the bias terms."""
        return self.nobs - self._regression.problem.p

    def _checked_test(self, matrix: Array, target: Array) -> Test:
        test = self._inference.test(matrix, target)
        if math.isnan(test.statistic):
            raise AgreemodError(_UNTESTABLE)
        return test

    def compare_f_test(self, restricted: RegressionResults) -> tuple[float, float, float]:
        """Test whether a smaller model of the same rows suffices.

        Parameters
        ----------
        restricted : RegressionResults
            Its bias and its SD must be special cases of this model's.

        Returns
        -------
        (float, float, float)
            F, its p-value, and the number of coefficients that the smaller model lacks. The test
            uses this fit's covariance.

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_pefr()
        >>> line = am.loa_regression("wright1 - mini1 ~ mean", data).fit()
        >>> constant = am.loa_regression("wright1 - mini1", data).fit()
        >>> [round(each, 3) for each in line.compare_f_test(constant)]
        [0.106, 0.749, 1.0]
        """
        if not isinstance(restricted, RegressionResults):
            raise AgreemodError(
                "restricted must be what loa_regression(...).fit() returns; got "
                f"{type(restricted).__name__}."
            )
        matrix = hypotheses.nesting_constraints(self._regression, restricted.regression)
        test = self._checked_test(matrix, np.zeros(len(matrix)))
        statistic = test.statistic if test.law == "F" else test.statistic / test.df
        return float(statistic), test.pvalue, float(test.df)

    def t_test(self, constraints: str | ArrayLike, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate and test each of some sums of the coefficients.

        Parameters
        ----------
        constraints : str, list of str, array_like or (array_like, array_like)
            As in `wald_test`. A term's name gives a row for each of its coefficients.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper`` of each sum, on the scale of ``params``, and the
            ``pvalue`` of its constraint.

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.loa_regression("wright1 - mini1 ~ mean", am.datasets.load_pefr()).fit()
        >>> res.t_test("100 * mean = 5").round(2)
                             estimate  lower  upper  pvalue
        100 * bias:mean = 5      2.87 -15.93  21.67    0.81
        """
        check_share("alpha", alpha)
        matrix, targets = hypotheses.read_constraints(self._regression, constraints)
        labels, rows = [], []
        for row, target in zip(matrix, targets, strict=True):
            pvalue = self._checked_test(row[None], np.array([target])).pvalue
            value, bounds = hypotheses.combination(self._regression, row, alpha)
            labels.append(hypotheses.in_symbols(row, target, self._names))
            rows.append([value, *bounds, pvalue])
        return pd.DataFrame(rows, labels, ["estimate", "lower", "upper", "pvalue"])

    def wald_test(self, constraints: str | ArrayLike) -> ContrastResults:
        """Test linear constraints on the coefficients, all together.

        Parameters
        ----------
        constraints : str, list of str, array_like or (array_like, array_like)
            As in statsmodels: ``"age = 0, log_sd:age = 0"``, a matrix R, or (R, q). A label
            without its part belongs to the bias. A term's name alone gives its test in `anova`.

        Returns
        -------
        statsmodels ContrastResults
            With ``statistic`` and ``pvalue``: F, or chi-square where the errors are for large
            samples.

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.loa_regression("wright1 - mini1 ~ mean", am.datasets.load_pefr()).fit()
        >>> round(float(res.wald_test("mean = 0").pvalue), 3)
        0.749
        """
        from statsmodels.stats.contrast import ContrastResults

        matrix, target = hypotheses.read_constraints(self._regression, constraints)
        # A coefficient's full label has always stood for that coefficient.
        if isinstance(constraints, str) and constraints.strip() not in self._names:
            terms, name = hypotheses.term_constraints(self._regression), constraints.strip()
            if (rows := terms.get(name, terms.get(f"bias:{name}"))) is not None:
                matrix, target = rows, np.zeros(len(rows))
        test = self._checked_test(matrix, target)
        if math.isfinite(test.df_denom):
            return ContrastResults(F=test.statistic, df_num=test.df, df_denom=test.df_denom)
        return ContrastResults(
            chi2=test.statistic,
            statistic=test.statistic,
            df_denom=test.df,
            distribution="chi2",
            dist_args=(test.df,),
        )

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import agreemod as am
        >>> am.loa_regression("wright1 - mini1", am.datasets.load_pefr()).fit().cov_params().shape
        (2, 2)
        """
        root = self._inference.root
        return pd.DataFrame(root @ root.T, self._names, self._names)

    def _fitted(self) -> Array:
        return self._regression.fitted

    def _criterion(self, name: str) -> float:
        if self._regression.ignores_groups:
            warn(
                f"{name} takes every row as independent, so with repeated readings it favours "
                "terms that are mere noise. To compare models, use subject= and "
                "fit(method='mixed')."
            )
        return self._regression.criteria[name]

    @property
    def llf(self) -> float:
        """The normal log-likelihood. For ``"reml"`` and ``"mixed"`` it is that at its maximum."""
        return self._criterion("llf")

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the coefficients of both the bias and the SD."""
        return self._criterion("aic")

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return self._criterion("bic")

    @property
    def rsquared(self) -> float:
        """The share of the differences' variation that the bias terms explain.

        The rows are weighted as in the fit, so it is that of statsmodels' OLS, WLS or GLS.
        """
        regression = self._regression
        weighting = regression.estimation.weighting
        return r_squared(self._sample.diff, regression.fitted, regression.problem.bias, weighting)

    @property
    def variance_components(self) -> pd.Series:
        """The variances ``between`` and ``within`` subjects, from ``method="mixed"``."""
        if (components := self._regression.estimation.components) is None:
            raise AttributeError("variance_components")
        return pd.Series(components, ["between", "within"])

    @property
    def influence(self) -> pd.DataFrame:
        """Each row's leverage, its residual in SDs without it, and Cook's distance.

        The columns are ``hat_diag``, ``student_resid`` and ``cooks_d``. They are for the bias,
        with the fit's weights held fixed. A row that a term fits exactly has NaN for the last two.

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.loa_regression("wright1 - mini1 ~ mean", am.datasets.load_pefr()).fit()
        >>> int(res.influence["cooks_d"].idxmax())
        14
        """
        regression = self._regression
        x, weighting = regression.problem.bias.columns, regression.estimation.weighting
        found = influence_of(regression.residuals, x, weighting)
        return pd.DataFrame(found._asdict(), self._sample.table.index)

    def margins(
        self,
        by: str | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        acceptable: float | tuple[float, float] | None = None,
    ) -> MarginsResults:
        """The bias, SD and limits for a subject whose other covariates are average.

        Parameters
        ----------
        by : str, optional
            A covariate, for one set of figures in each of its categories. A numeric one takes a
            list of values from `at`, or else its quartiles.
        at : dict, optional
            Covariates to hold at one value, such as ``{"age": 50}``.
        acceptable : float or (float, float), optional
            The largest difference that does not matter, or a range, for ``within_acceptable``.

        Returns
        -------
        MarginsResults

        Notes
        -----
        The rows of both designs are averaged over the data, with `by` and `at` set in every row.
        The limits are narrower than those of a group whose other covariates vary.

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> model = am.loa_regression("height_reported - height_measured ~ age + sex", data)
        >>> model.fit().margins("age", at={"age": [30, 70]}).params.round(1)["bias[70]"].item()
        2.5
        """
        return MarginsResults(self, self._regression, by, at, acceptable)

    def predict(self, newdata: Data | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """The bias, SD and limits for each row, with confidence bands.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            By default, the rows that were fitted. ``mean`` may be a column of its own, and single
            values make one row. A value outside the data's range gets a warning.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            ``bias``, ``sd``, ``loa_lower``, ``loa_upper``, and bands such as
            ``loa_upper_ci_lower`` and ``loa_upper_ci_upper``, on the data's index.

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.loa_regression("wright1 - mini1 ~ mean", am.datasets.load_pefr()).fit()
        >>> res.predict({"mean": [300, 600]})["bias"].round(1).tolist()
        [-6.5, 2.1]
        """
        check_share("alpha", alpha)
        regression = self._regression
        designs = regression.bias, regression.sd
        if newdata is None:
            table, (x, w) = self._sample.table, (design.matrix for design in designs)
        else:
            table = read_new_data(self._sample, newdata, self._sample.variables)
            rows = complete_rows(table, self._sample.variables)
            x, w = (np.full((len(table), len(design.names)), np.nan) for design in designs)
            if len(rows):
                known = table.take(rows)
                x[rows], w[rows] = (design.for_new_rows(known) for design in designs)
                new = {k: each.like_fitted(k, known) for each in designs for k in each.columns}
                warn_outside_range(regression, new)
        frame = self._sample.report(pd.DataFrame(regression.limits(x, w, alpha), table.index))
        if undefined := int(frame["sd"].isna().sum()):
            warn(
                f"The limits are NaN in {plural(undefined, 'row')}, where a covariate is missing "
                "or the fitted SD is not positive."
            )
        return frame

    def _settings(self) -> list[tuple[str, str]]:
        llf, aic, bic = (format_number(each, 6) for each in self._regression.criteria.values())
        fit = (
            ("Residual df", str(self.df_resid)),
            ("Log-likelihood", f"{llf} (AIC {aic}, BIC {bic})"),
        )
        return [*wording.settings(self._regression), *fit]

    def _printed_settings(self) -> list[tuple[str, str]]:
        return wording.settings(self._regression)

    def _blocks(self, alpha: float) -> list[Block]:
        regression, frame = self._regression, self.summary_frame(alpha)
        return [
            wording.limits_block(regression, alpha),
            wording.terms_block(regression, self._term_tests, self._tests),
            wording.coefficients_block(
                regression, frame, self._coefficient_tests, self.rsquared, alpha
            ),
        ]

    def _repeated_rows(self) -> Cautions:
        return super()._repeated_rows() if self._regression.problem.groups is None else {}

    def _serial_correlation(self) -> Cautions:
        if self._regression.problem.groups is not None:
            return {}
        residuals = self._regression.residuals
        return serial_correlation(self._sample, residuals, mean_is="the mean of all differences")

    def _find_cautions(self) -> Cautions:
        return cautions_of(self._regression)

    def _notes(self) -> list[str]:
        return wording.notes(self._regression)

    def _extras(self) -> dict[str, Any]:
        extras = {**self._regression.criteria, "rsquared": self.rsquared, "anova": self.anova}
        if self._regression.estimation.components is not None:
            extras["variance_components"] = self.variance_components
        return extras

    def plot(
        self,
        ax: graphics.Axes | None = None,
        *,
        kind: str = "limits",
        x: str | None = None,
        group: str | None = None,
        at: Mapping[str, Any] | None = None,
        alpha: float = 0.05,
        unit: str | None = None,
        scatter_kws: Kws = None,
        line_kws: Kws = None,
        annotate: bool = True,
        trend: bool = False,
        legend: bool = True,
    ) -> graphics.Axes:
        """Draw the differences with the fitted bias and limits, and their confidence bands.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Several panels take the place of this subplot.
        kind : {"limits", "checks"}
            The fitted limits, or four panels: the residuals, their spread, a normal Q-Q plot and
            each row's influence, with the decisive rows named.
        x : str, optional
            The covariate on the horizontal axis: by default ``mean`` or else the first.
        group : str, optional
            A covariate, for a bias and a pair of limits in each of its categories.
        at : dict, optional
            Values for other covariates, which are else at their average. Each point is adjusted
            to them, and keeps its place between its own limits.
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
            Or the Figure, for the checks.

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.loa_regression("wright1 - mini1 ~ mean", am.datasets.load_pefr()).fit()
        >>> res.plot().get_xlabel()
        'Mean of wright1 and mini1'
        """

        style = graphics.PlotStyle.of(scatter_kws, line_kws, annotate, trend, legend)
        points = graphics.difference_points(self._sample, unit=unit).styled(style)
        check_share("alpha", alpha)
        if check_choice("kind", kind, ("limits", "checks")) == "limits":
            return pictures.limits_plot(self._regression, ax, points, x, group, at, alpha)
        if any(each is not None for each in (x, group, at)):
            raise AgreemodError("x, group and at are for the limits, not kind='checks'.")
        return pictures.checks_plot(self._regression, ax, points)
