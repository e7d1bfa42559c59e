"""Whether the fitted SD follows the residuals' spread over the whole range, and which one would."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....core.cautions import Caution, Cautions
from ....errors import AgreemodError
from ....inputs.columns import Column, category_labels, is_numeric
from ....inputs.formulas.formula import Term
from ....messages import option, python_only
from ....numerics.arrays import Array
from ....numerics.distributions import f_test
from ....numerics.moments import ranks
from ....wording import significant
from ..basis import Basis
from ..estimators import mixed
from ..estimators.likelihood import maximum_likelihood
from ..estimators.reml import restricted_likelihood
from ..estimators.two_component import two_components
from ..fitted import Regression
from ..records import Problem, RegressionOptions, normal_log_likelihood, sd_basis

_ALPHA = 0.02
_MATERIAL_RATIO = 1.25
_FEWEST_IN_A_PART = 8
_MOST_CATEGORIES = 50
_FITS = {"ml": maximum_likelihood, "reml": restricted_likelihood, "two_component": two_components}


@dataclass(frozen=True)
class Misfit:
    """`ratio` is the residuals' spread over the fitted SD, `where` it is furthest from 1.

    `along` are all the covariates with which it changes.
    """

    ratio: float
    where: str
    along: list[str]


def axes_of(regression: Regression) -> dict[str, Column]:
    axes, sample = dict(regression.covariates), regression.sample
    if sample.readings:
        axes.setdefault("mean", sample.tied_mean)
    return {
        name: values
        for name, values in axes.items()
        if is_numeric(values)
        or (isinstance(values, pd.Categorical) and len(values.categories) <= _MOST_CATEGORIES)
    }


def _parts(name: str, values: Column) -> Iterator[tuple[str, Array]]:
    """Stretches of the range in words, with their rows."""
    if isinstance(values, pd.Categorical):
        for code, label in enumerate(category_labels(values.categories)):
            yield f"{name} is {label}", values.codes == code
        return
    for shares in ((0, 0.1), (0, 0.2), (0.2, 0.4), (0.4, 0.6), (0.6, 0.8), (0.8, 1), (0.9, 1)):
        low, high = np.quantile(values, shares, method="nearest").tolist()
        words = f"{name} is {significant(low, 3)} to {significant(high, 3)}"
        yield words, (values >= low) & (values <= high)


def _terms(values: Column) -> Array:
    """A factor's dummies, or a cubic in a number's ranks. The first column is the constant."""
    if isinstance(values, pd.Categorical):
        return np.column_stack(
            [np.ones(len(values)), values.codes[:, None] == np.unique(values.codes)[1:]]
        )
    return np.vander(ranks(values).z, min(4, len(pd.unique(values))), increasing=True)


def spread_pvalue(sizes: Array, values: Column, groups: Array | None = None) -> float:
    """The F test that the residuals' sizes follow these values, in a mixed model with groups."""
    terms = _terms(values)
    n, count = terms.shape
    if not (1 < count < n and np.ptp(sizes) > 0):
        return 1
    with contextlib.suppress(AgreemodError):
        basis = Basis.of(terms, [str(k) for k in range(count)])
        codes = None if groups is None else np.unique(groups, return_inverse=True)[1]
        if codes is None or codes.max() + 1 == n:
            rest = float(basis.residuals(sizes).var())
            ratio = (float(sizes.var()) - rest) / (count - 1) / (rest / (n - count) or math.nan)
            return f_test(max(ratio, 0), count - 1, n - count).pvalue
        problem = Problem(sizes, basis, sd_basis(terms[:, :1], ["Intercept"], "log"), "log", codes)
        inference = mixed.estimate(problem, RegressionOptions()).inference
        return inference.test_zero(np.eye(count + 1)[1:count]).pvalue
    return 1


def find_misfit(z: Array, axes: Mapping[str, Column], groups: Array | None) -> Misfit | None:
    """`z` are the residuals in fitted SDs. A row without one is NaN."""
    known = np.isfinite(z)
    z, groups = z[known], None if groups is None else groups[known]
    found = [
        (math.sqrt(float(np.mean(z[rows] ** 2))), words, name)
        for name, values in axes.items()
        if len(z) > 2 * _FEWEST_IN_A_PART
        and spread_pvalue(np.sqrt(np.abs(z)), values[known], groups) < _ALPHA / len(axes)
        for words, rows in _parts(name, values[known])
        if rows.sum() >= _FEWEST_IN_A_PART and z[rows].any()
    ]
    ratio, words, _ = max(found, key=lambda part: abs(math.log(part[0])), default=(1, "", ""))
    if max(ratio, 1 / ratio) < _MATERIAL_RATIO:
        return None
    return Misfit(ratio, words, list(dict.fromkeys(name for _, _, name in found)))


def _candidates(
    regression: Regression, axes: Mapping[str, Column]
) -> Iterator[tuple[str, str, Array]]:
    """Formulas for the SD with one new term, in place of its own or beside them."""
    design, own = regression.sd, regression.options.method
    method, ones = own if own == "ml" else "reml", np.ones((regression.sample.n, 1))
    for name, values in axes.items():
        written = Term(name).written
        if isinstance(values, pd.Categorical):
            terms = {written: _terms(values)[:, 1:]}
        elif name in regression.bias.factors:
            terms = {f"C({written})": _terms(pd.Categorical(values))[:, 1 : _MOST_CATEGORIES + 1]}
        else:
            terms = {f"log({written})": np.log(values)} if values.min() > 0 else {}
            terms[written] = values
            if values.min() >= 0:
                yield written, "two_component", np.column_stack([ones, values])
        for text, columns in terms.items():
            yield text, method, np.column_stack([ones, columns])
            if design.terms:
                yield (
                    f"{design.written} + {text}",
                    method,
                    np.column_stack([design.matrix, columns]),
                )


def _advice(regression: Regression, misfit: Misfit) -> str:
    """The candidate with the least AIC among those that leave no misfit."""
    axes, tried = axes_of(regression), []
    chosen = {name: values for name, values in axes.items() if name in (*misfit.along, "mean")}
    for formula, method, w in _candidates(regression, chosen):
        link = "variance" if method == "two_component" else "log"
        with contextlib.suppress(AgreemodError, np.linalg.LinAlgError):
            basis = sd_basis(w, [str(k) for k in range(w.shape[1])], link)
            fit = _FITS[method](replace(regression.problem, sd=basis, link=link))
            residuals, sd = fit.bias.residuals, fit.weighting.sd
            # Another method must fit clearly better to be worth the change.
            aic = 2 * (w.shape[1] + (link != "log") - normal_log_likelihood(residuals, sd))
            tried.append((aic, formula, method, residuals / sd))
    for _, formula, method, z in sorted(tried, key=lambda each: each[0]):
        if find_misfit(z, axes, regression.problem.groups) is None:
            other = "" if method == regression.options.method else f" with method={method!r}"
            if regression.estimator.has_large_sample_form and not regression.options.use_t:
                other += " and use_t=True" * (method == "reml")
            return (
                "Use " + option("sd", f"~ {formula}") + python_only(other) + ", which removes this."
            )
    return "No formula for the SD with one new term removes this, so read those limits with care."


def poor_fit(regression: Regression) -> Cautions:
    z = regression.residuals / regression.fitted_sd
    if (misfit := find_misfit(z, axes_of(regression), regression.problem.groups)) is None:
        return {}
    finding = (
        f"Where {misfit.where}, the fitted SD is {significant(1 / misfit.ratio, 2)} times the "
        f"spread of the residuals, so the limits there are too "
        f"{'narrow' if misfit.ratio > 1 else 'wide'}."
    )
    return {"poor_fit": Caution(finding, _advice(regression, misfit), in_report="")}
