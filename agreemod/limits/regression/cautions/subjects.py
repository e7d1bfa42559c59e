"""Estimates that change when each subject counts once, in place of each row."""

import numpy as np

from ....classic.paired import Trend
from ....core.cautions import Caution, Cautions
from ....core.rounding import Rounding
from ....numerics.moments import group_means, ranks, standardise
from ..basis import cross
from ..fitted import Regression
from ..hypotheses import all_equal, in_symbols

# In standard errors: alone, or with evidence that a subject's bias goes with its count of rows.
_FAR, _FAR_WITH_EVIDENCE = 2, 0.5


def uneven_subjects(regression: Regression) -> Cautions:
    problem, estimation = regression.problem, regression.estimation
    if problem.groups is None or not regression.ignores_groups:
        return {}
    counts, x, residuals = np.bincount(problem.groups), problem.bias.columns, regression.residuals
    if counts.min() == counts.max() or len(counts) < 3:
        return {}
    weights = 1 / (counts[problem.groups] * estimation.weighting.sd**2)
    shift = problem.bias.to_design @ np.linalg.lstsq(cross(x, weights), weights * residuals @ x)[0]
    rows = np.vstack([regression.average_rows[0], all_equal(problem.bias)])
    errors = np.linalg.norm(rows @ estimation.inference.fitted_root[: problem.p], axis=1)
    moves = np.abs(rows @ shift) / np.where(errors > 0, errors, np.inf)
    means = group_means(residuals, problem.groups)
    trend = Trend.fit(standardise(means), ranks(counts)).pitman_morgan()
    if not moves.max() > (_FAR_WITH_EVIDENCE if trend.pvalue < 0.05 else _FAR):
        return {}
    k = int(moves.argmax())
    value = float(estimation.curves.bias(rows[k]))
    figures = np.array([value, value + rows[k] @ shift, value - errors[k], value + errors[k]])
    what = f"the coefficient of {in_symbols(rows[k], 0, regression.bias.names_in_words)}"
    if k == 0:
        what = "the bias" + " at average covariates" * bool(regression.bias.terms)
        figures = regression.sample.report(figures)
    number = Rounding.of([figures[[0, 2, 3]].tolist()]).number
    cause = f"Subjects have {counts.min()} to {counts.max()} rows, and those with more weigh more"
    finding = (
        f"{cause}: {what} is {number(figures[0])}, but {number(figures[1])} if each subject counts "
        "equally."
    )
    needs = ["subject= in the model"] * (regression.sample.subject is None)
    needs += ["a constant SD"] * bool(regression.sd.terms)
    advice = "Use fit(method='mixed')" + (f", with {' and '.join(needs)}." if needs else ".")
    return {"uneven_subjects": Caution(finding, advice, cause, in_report="")}
