"""Tests that assume more rows or groups than there are."""

from ....core.cautions import Caution, Cautions
from ..fitted import Regression

ENOUGH_ROWS, _ENOUGH_GROUPS = 200, 50


def _option_and_remedy(regression: Regression) -> tuple[str, str] | None:
    options = regression.options
    if options.cov_type == "jackknife":
        return None
    if options.cov_type == "cluster":
        return "cov_type='cluster'", "Use cov_type='jackknife'."
    if options.cov_type == "HC0":
        return "cov_type='HC0'", f"Use cov_type='HC3'{'' if options.use_t else ' and use_t=True'}."
    if regression.problem.link == "sd" and options.cov_type == "nonrobust":
        other = "" if options.use_t else " and use_t=True"
        return "method='absolute_residuals'", f"Use method='reml'{other}."
    return None if options.use_t else ("use_t=False", "Use use_t=True.")


def large_sample(regression: Regression) -> Cautions:
    if regression.estimation.fell_back:
        finding = (
            "The fit that allows for a small sample (REML) did not converge, so the errors, tests "
            "and intervals are those for large samples, and can be much too confident."
        )
        advice = "Simplify the sd formula, or merge rare categories."
        return {"large_sample": Caution(finding, advice, in_report="")}
    n, groups, found = (
        regression.problem.n,
        regression.problem.groups,
        _option_and_remedy(regression),
    )
    if groups is not None and groups.max() + 1 < _ENOUGH_GROUPS:
        needed, present = f"{_ENOUGH_GROUPS} groups", int(groups.max()) + 1
    elif n < ENOUGH_ROWS:
        needed, present = f"{ENOUGH_ROWS} rows", n
    else:
        return {}
    if found is None:
        return {}
    finding = (
        f"The tests and intervals of {found[0]} need some {needed}. With {present}, the p-values "
        "can be too small and the intervals too narrow."
    )
    return {"large_sample": Caution(finding, found[1], in_report="")}
