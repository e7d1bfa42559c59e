"""Residuals that are far enough from normal to change a figure."""

from dataclasses import replace

import numpy as np

from ....classic.shape import not_normal
from ....core.cautions import Caution, Cautions, Figure, needs_robust, robust_gap, robust_reversal
from ....errors import AgreemodError
from ....numerics.moments import standardise
from ..estimators import ESTIMATORS
from ..fitted import Regression, coefficient_figures
from ..hypotheses import slopes

_WIDER = 1.25
_LIMITS = {"loa_lower": "the lower limit", "loa_upper": "the upper limit"}


def _figures(regression: Regression) -> dict[str, Figure]:
    rows = map(tuple, coefficient_figures(regression.estimation, 0.05).tolist())
    (limits,) = regression.figures(*regression.average_rows, 0.05)
    return dict(zip(regression.problem.names, rows, strict=True)) | limits


def _gap(own: Regression, robust: Regression) -> str | None:
    ours, theirs = _figures(own), _figures(robust)
    place = " at average covariates" if own.covariates else ""
    gaps = [
        robust_gap({name: words + place for name, words in _LIMITS.items()}, ours, theirs),
        robust_gap({name: name for name in own.problem.names}, ours, theirs),
    ]
    for words, rows in zip(("bias terms", "SD terms"), slopes(own).values(), strict=True):
        if not any(gaps):
            tests = (each.estimation.inference.test_zero(rows) for each in (own, robust))
            gaps.append(robust_reversal(f"test of the {words}", *tests))
    return next(filter(None, gaps), None)


def not_normal_residuals(regression: Regression, is_uneven: bool) -> Cautions:
    if regression.options.cov_type != "nonrobust":
        return {}
    z, has_subjects = (
        regression.residuals / regression.fitted_sd,
        regression.estimator.models_subjects,
    )
    if has_subjects:  # The test of their shape needs independent values.
        z = regression.estimation.weighting.whiten(z[:, None])[:, 0]
    problem = not_normal("The residuals", standardise(z[np.isfinite(z)]))
    if is_uneven and not problem and not has_subjects:
        problem = "The residuals' spread does not follow the fitted SD"
    if not problem:
        return {}
    options = replace(regression.options, cov_type="HC3")
    if has_subjects:
        options = replace(options, method="reml", cov_type="jackknife")
    try:
        estimation = ESTIMATORS[options.method].estimate(regression.problem, options)
    except AgreemodError:
        return {}
    robust = replace(regression, options=options, estimation=estimation)
    if has_subjects:
        # Whatever the shape, the jackknife's fit weights the subjects otherwise, and is less
        # precise for the bias terms. So only the SD counts.
        ours, theirs = _figures(regression), _figures(robust)
        is_wider = np.ptp(np.log(theirs["sd"])) > _WIDER * np.ptp(np.log(ours["sd"]))
        gap = robust_gap({"sd": "the SD"}, ours, theirs) if is_wider else None
        advice = "Compare fit(method='reml'), whose jackknife of subjects assumes no shape."
        return {"not_normal": Caution(f"{problem}: {gap}.", advice, problem, "")} if gap else {}
    gap = _gap(regression, robust)
    return {"not_normal": needs_robust(problem, gap)} if gap else {}
