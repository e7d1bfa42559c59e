"""The model of regression limits."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...core.arrays import describe_arrays, named_columns, summands_of
from ...core.columns import Array, is_missing, some_rows
from ...core.design import Design
from ...core.errors import AgreemodError
from ...core.formula import Formula, parse_formula, parse_right_side
from ...core.model import Model
from ...core.options import check_choice, check_share
from ...core.reading import Needs, read_sample
from ...core.sample import SCALES
from .results import RegressionOptions, RegressionResults


class LoARegression(Model):
    """Limits of agreement whose bias and SD vary with covariates.

    Parameters
    ----------
    {inputs}
    sd : str
        A one-sided formula for the log SD, such as ``"~ mean"``. The class takes columns here,
        as it does for the bias.
    scale : {"difference", "percent", "ratio"}
        As in `bland_altman`. For ratios the coefficients are on logs.

    Notes
    -----
    The differences are normal. Their mean is linear in the main formula's terms, and the log
    of their SD in the terms of `sd`. Factors, interactions and splines work in both.

    Examples
    --------
    >>> import agreemod as am
    >>> data = am.datasets.load_nhanes()
    >>> formula = "weight_reported - weight_measured ~ age + mean"
    >>> model = am.loa_regression(formula, data, sd="~ mean")
    >>> model.fit().params[["bias:mean", "log_sd:mean"]].round(4).tolist()
    [-0.0349, 0.0116]
    """

    _needs = Needs("loa_regression", covariates="design", scales=SCALES, min_rows=3)
    _array_inputs = """\
first, second : array_like
    The paired measurements. Without `second`, `first` holds the differences.
covariates : DataFrame, dict of arrays or array_like, optional
    The bias's terms. An intercept is added."""

    def __init__(
        self,
        first: Any,
        second: Any = None,
        covariates: Any = None,
        *,
        sd: Any = None,
        scale: str = "difference",
        missing: str = "drop",
    ) -> None:
        formula, data = describe_arrays([first, second], covariates)
        columns = named_columns(sd, prefix="z")
        for name in columns.keys() & data.keys():
            if not pd.Series(np.asarray(columns[name])).equals(pd.Series(np.asarray(data[name]))):
                raise AgreemodError(f"Two different columns are named {name!r}. Rename one.")
        formula = replace(formula, second_right=summands_of(columns))
        self._read(formula, data | columns, "formulaic", {"scale": scale, "missing": missing})

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        sd: str = "~ 1",
        scale: str = "difference",
        pair: tuple[str, str] | None = None,
        subset: Any = None,
        missing: str = "drop",
        engine: str = "formulaic",
    ) -> Self:
        parsed = replace(parse_formula(formula), second_right=parse_right_side("sd", sd))
        model = cls.__new__(cls)
        options = {"scale": scale, "pair": pair, "subset": subset, "missing": missing}
        model._read(parsed, data, engine, options)
        return model

    def _read(self, formula: Formula, data: Any, engine: str, options: dict[str, Any]) -> None:
        self._sample = sample = read_sample(self._needs, formula, data, engine=engine, **options)
        self._bias = Design(formula.right, sample, engine)
        self._sd = Design(formula.second_right, sample, engine)
        if not (self._bias.names and self._sd.names):
            raise AgreemodError("The bias and the SD each need a term. Write '~ 1' for a constant.")
        size = len(self._bias.names) + len(self._sd.names)
        if sample.n <= size:
            raise AgreemodError(
                f"Too few rows: {size} coefficients need more than {sample.n} rows. "
                "Remove terms, or check that no covariate is an identifier or stored as text."
            )

    def fit(
        self,
        *,
        method: str = "ml",
        cov_type: str = "nonrobust",
        groups: Any = None,
        coverage: float = 0.95,
    ) -> RegressionResults:
        """Estimate the coefficients.

        Parameters
        ----------
        method : {"ml", "absolute_residuals"}
            Maximum likelihood, or Bland and Altman's (1999) two regressions, in which the SD
            itself is linear and its terms are named ``sd:``.
        cov_type : {"nonrobust", "HC0", "cluster"}
            ``"HC0"`` allows differences that are not normal, and ``"cluster"`` also rows that
            are correlated within `groups`.
        groups : str or array_like, optional
            The clusters, such as subjects.
        coverage : float
            The share of differences that predicted limits should hold.

        Returns
        -------
        RegressionResults

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_pefr()
        >>> model = am.loa_regression("wright1 - mini1 ~ mean", data, sd="~ mean")
        >>> list(model.fit(method="absolute_residuals").params.index)
        ['bias:Intercept', 'bias:mean', 'sd:Intercept', 'sd:mean']
        """
        check_choice("method", method, ("ml", "absolute_residuals"))
        check_choice("cov_type", cov_type, ("nonrobust", "HC0", "cluster"))
        if (cov_type == "cluster") != (groups is not None):
            raise AgreemodError(
                "cov_type='cluster' and groups= go together. Pass both, or neither."
            )
        clusters = None if groups is None else self._clusters(groups)
        options = RegressionOptions(method, cov_type, clusters, check_share("coverage", coverage))
        return RegressionResults(self, options)

    def _clusters(self, groups: Any) -> Array:
        table = self._sample.table
        values = table.column_or_array("groups", groups)
        if (unknown := is_missing(values)).any():
            raise AgreemodError(
                f"groups is missing in {some_rows(unknown, table.index)}. Fill it in, or leave "
                "those rows out with subset=."
            )
        codes = pd.factorize(values)[0]
        if codes.max() < 1:
            raise AgreemodError("groups has one value. Cluster errors need many clusters.")
        return codes
