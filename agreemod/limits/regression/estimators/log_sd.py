"""What the two searches for a log-linear SD have in common."""

import math

import numpy as np

from ....errors import UnsuitedError
from ....numerics.arrays import Array
from ..records import Problem

MOST_STEPS = 200
# As a share of the overall SD. Below it, a fit is taken to be running to an SD of zero.
SMALLEST_SD = 1e-7


class NotConvergedError(UnsuitedError):
    """`rows` marks those whose SD the data do not determine."""

    rows: Array


def not_converged(lost: Array) -> NotConvergedError:
    """`lost` measures, for each row, how far its SD is from being determined."""
    error = NotConvergedError("The fit did not converge: the SD of some rows runs to zero.")
    error.rows = lost >= lost.max() / 2
    return error


def constant_log_sd(problem: Problem) -> tuple[float, Array]:
    """The SD of the least-squares residuals, and its log as the SD's coefficients."""
    spread = math.sqrt(np.mean(problem.bias.residuals(problem.diff) ** 2))
    if not spread > 1e-15 * np.abs(problem.diff).max():
        raise not_converged(np.ones(problem.n))
    return spread, problem.sd.project(np.full(problem.n, math.log(spread)))
