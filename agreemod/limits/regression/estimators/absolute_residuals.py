"""Bland and Altman (1999): least squares, then the absolute residuals times sqrt(π/2)."""

import math

import numpy as np

from ..basis import block_diagonal, cross
from ..covariances import from_covariance
from ..records import Equations, Estimation, Fit, Problem, RegressionOptions


def two_regressions(problem: Problem) -> Fit:
    n, x, w = problem.n, problem.bias.columns, problem.sd.columns
    of_bias = problem.bias.project(problem.diff)
    residuals = problem.diff - x @ of_bias
    sizes = math.sqrt(math.pi / 2) * np.abs(residuals)
    of_sd = problem.sd.project(sizes)
    variance = (w @ of_sd) ** 2
    # Plain least-squares errors would assume the constant SD that this model gives up.
    meat = block_diagonal(cross(x, variance), (math.pi / 2 - 1) * cross(w, variance))
    return Fit(
        np.r_[of_bias, of_sd],
        meat / n**2,
        np.eye(len(meat)) / n,
        Equations(x, np.ones(n), residuals),
        Equations(w, np.ones(n), sizes - w @ of_sd),
    )


def estimate(problem: Problem, options: RegressionOptions) -> Estimation:
    return from_covariance(problem, two_regressions(problem), two_regressions, options)
