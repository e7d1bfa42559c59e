"""Maximum likelihood for a linear bias and log SD."""

import math
from dataclasses import replace

import numpy as np

from ....errors import AgreemodError
from ....numerics.arrays import Array
from ..basis import block_diagonal, cross
from ..covariances import from_covariance
from ..records import Equations, Estimation, Fit, Problem, RegressionOptions, normal_log_likelihood
from . import reml
from .log_sd import MOST_STEPS, SMALLEST_SD, constant_log_sd, not_converged


def _height(problem: Problem, theta: Array) -> float:
    with np.errstate(all="ignore"):
        residuals = problem.diff - problem.bias.columns @ theta[: problem.p]
        return normal_log_likelihood(residuals, np.exp(problem.sd.columns @ theta[problem.p :]))


def maximum_likelihood(problem: Problem) -> Fit:
    """Newton's method, with Fisher scoring where the likelihood is not yet concave."""
    diff, x, w, n, p = problem.diff, problem.bias.columns, problem.sd.columns, problem.n, problem.p
    spread, constant = constant_log_sd(problem)
    theta = np.r_[problem.bias.project(diff), constant]
    for _ in range(MOST_STEPS):
        sd = np.exp(w @ theta[p:])
        if sd.min() < SMALLEST_SD * spread:
            break
        residuals, weights = diff - x @ theta[:p], sd**-2
        squares = residuals**2 * weights
        of_bias, mixed = cross(x, weights), 2 * cross(x, residuals * weights, w)
        information = np.block([[of_bias, mixed], [mixed.T, 2 * cross(w, squares)]])
        expected = block_diagonal(of_bias, 2 * n * np.eye(w.shape[1]))
        # The bias has the data's unit and the log SD has none, so balance them before inverting.
        balance = np.outer(*[1 / np.sqrt(expected.diagonal())] * 2)
        is_concave = np.linalg.eigvalsh(information * balance)[0] > 1e-12
        try:
            bread = np.linalg.inv((information if is_concave else expected) * balance) * balance
        except np.linalg.LinAlgError:
            break
        gradient = np.r_[(residuals * weights) @ x, (squares - 1) @ w]
        step = bread @ gradient
        if is_concave and step @ gradient < 1e-16:
            of_sd = Equations(w, np.full(n, 2.0), (squares - 1) / 2)
            return Fit(theta + step, bread, bread, Equations(x, weights, residuals), of_sd)
        step /= max(1, np.abs(w @ step[p:]).max() / 2)
        current = _height(problem, theta)
        while not _height(problem, theta + step) >= current - 1e-12 * abs(current) - 1e-10:
            step /= 2
        theta = theta + step
    raise not_converged(math.log(spread) - w @ theta[p:])


def best_likelihood(problem: Problem) -> float:
    try:
        return _height(problem, maximum_likelihood(problem).coefficients)
    except AgreemodError:
        return math.nan


def estimate(problem: Problem, options: RegressionOptions) -> Estimation:
    fit = maximum_likelihood(problem)
    if not options.allows_for_small_samples:
        return from_covariance(problem, fit, maximum_likelihood, options)
    try:
        restricted = reml.estimate(problem, options, fit.coefficients[problem.p :])
    except (AgreemodError, np.linalg.LinAlgError):
        return replace(from_covariance(problem, fit, maximum_likelihood, options), fell_back=True)
    return replace(restricted, curves=problem.curves(fit.coefficients), weighting=fit.weighting)
