"""Inference from a covariance: the model's own, a sandwich or the jackknife's, by `cov_type`."""

import math
from collections.abc import Callable

import numpy as np

from ...errors import AgreemodError, UnsuitedError
from ...numerics.arrays import Array
from ...numerics.distributions import sandwich_df
from .basis import cross, inverse_root, squared_lengths, sums_by_group
from .curves import root_of
from .records import Estimation, Fit, Fitter, Problem, RegressionOptions
from .units import Units, scores_without_each
from .wald import Jackknife, RobustLogSD, Wald

_FEWEST_REFITS, _MOST_REFITTED_ROWS = 20, 10**7
_RESTS_ON_ONE_GROUP = (
    "The jackknife cannot fit the model without one of the groups, as a term rests on that group "
    "alone, or too few rows are left. Remove such terms, or merge rare categories."
)


def _scores(fit: Fit) -> Array:
    return np.hstack([k.columns * (k.weights * k.residuals)[:, None] for k in (fit.bias, fit.sd)])


def _model_based(problem: Problem, fit: Fit, refit: Fitter, use_t: bool) -> Wald:
    return Wald(problem.curves(fit.coefficients), problem.to_design @ root_of(fit.covariance))


def _sandwich(problem: Problem, fit: Fit, refit: Fitter, use_t: bool) -> Wald:
    """By row, or by cluster with statsmodels' correction for their number."""
    influence, groups, correction = _scores(fit) @ fit.bread, problem.groups, 1.0
    if groups is not None:
        influence = sums_by_group(influence, groups)
        count, size = influence.shape
        correction = count / (count - 1) * (problem.n - 1) / (problem.n - size)
    root = problem.to_design @ root_of(correction * influence.T @ influence)
    most = len(influence) - 1
    sd_df = min(sandwich_df(influence[:, problem.p :]), most)
    return Wald(problem.curves(fit.coefficients), root, math.inf if groups is None else most, sd_df)


def _hc3(problem: Problem, fit: Fit, refit: Fitter, use_t: bool) -> Wald:
    """Each row's influence is enlarged by its leverage. An SD is never surer than if normal."""
    n, p, x, w = problem.n, problem.p, fit.bias.columns, fit.sd.columns
    room = 1 - squared_lengths(x, inverse_root(cross(x, fit.bias.weights))) * fit.bias.weights
    sd_room = 1 - np.einsum("ij,ij->i", w, w) / n
    if min(room.min(), sd_room.min()) < 1e-10:
        raise UnsuitedError(
            "Robust errors cannot be estimated, as a term rests on one row alone. Remove such "
            "terms, or merge rare categories."
        )
    influence = _scores(fit)
    influence /= room[:, None]
    influence[:, p:] /= sd_room[:, None]
    influence = influence @ fit.bread
    covariance = influence.T @ influence
    # A sandwich takes the weights as known, and REML's covariance does not.
    if problem.link == "log":
        covariance[:p, :p] += (fit.covariance - fit.bread)[:p, :p]
    normal = np.linalg.cholesky(fit.covariance[p:, p:])
    whitened = np.linalg.solve(normal, np.linalg.solve(normal, covariance[p:, p:]).T)
    ratios, directions = np.linalg.eigh(whitened)
    shortfall = normal @ directions * np.sqrt(np.maximum(1 - ratios, 0))
    covariance[p:, p:] += shortfall @ shortfall.T
    df = n - p if use_t else math.inf
    sd_df = min(max(sandwich_df(influence[:, p:]), 3), df)
    units = Units(fit.bias, fit.sd, problem.to_design, None) if use_t else None
    kind = RobustLogSD if problem.link == "log" else Wald
    root = problem.to_design @ root_of(covariance)
    return kind(problem.curves(fit.coefficients), root, df, sd_df, units)


def _shifts_by_refitting(problem: Problem, fit: Fit, refit: Fitter, groups: Array) -> Array:
    shifts = []
    for left_out in range(int(groups.max()) + 1):
        try:
            rest, back = problem.take(groups != left_out)
            shifts.append(fit.coefficients - back @ refit(rest).coefficients)
        except AgreemodError:
            raise UnsuitedError(_RESTS_ON_ONE_GROUP) from None
    return np.array(shifts)


def _shifts_in_one_step(fit: Fit, groups: Array) -> Array:
    of_bias, of_sd = (scores_without_each(part, groups) for part in (fit.bias, fit.sd))
    if of_bias is None or of_sd is None:
        raise UnsuitedError(_RESTS_ON_ONE_GROUP)
    return np.hstack([of_bias, of_sd]) @ fit.bread


def _jackknife(problem: Problem, fit: Fit, refit: Fitter, use_t: bool) -> Wald:
    """Where a refit for each group would take long, one step from the full fit stands for it."""
    groups = np.asarray(problem.groups)
    count = int(groups.max()) + 1
    if count <= max(_FEWEST_REFITS, _MOST_REFITTED_ROWS // problem.n):
        shifts = _shifts_by_refitting(problem, fit, refit, groups)
    else:
        shifts = _shifts_in_one_step(fit, groups)
    influence = (shifts - shifts.mean(axis=0)) * math.sqrt((count - 1) / count)
    root = problem.to_design @ root_of(influence.T @ influence)
    # A component that is 0 in every refit adds only rounding error.
    directions, sizes, _ = np.linalg.svd(influence[:, problem.p :], full_matrices=False)
    sd_df = min(sandwich_df(directions[:, sizes >= 1e-9 * sizes[0]]), count - 1)
    units = Units(fit.bias, fit.sd, problem.to_design, groups)
    return Jackknife(problem.curves(fit.coefficients), root, count - 1, sd_df, units)


COVARIANCES: dict[str, Callable[[Problem, Fit, Fitter, bool], Wald]] = {
    "nonrobust": _model_based,
    "HC3": _hc3,
    "HC0": _sandwich,
    "cluster": _sandwich,
    "jackknife": _jackknife,
}


def from_covariance(
    problem: Problem, fit: Fit, refit: Fitter, options: RegressionOptions
) -> Estimation:
    inference = COVARIANCES[options.cov_type](problem, fit, refit, options.use_t)
    return Estimation(inference.curves, inference, fit.weighting)
