"""What an estimator is given, and what it returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from .basis import Basis, block_diagonal
from .curves import Curves, Inference
from .weighting import Weighting


@dataclass(frozen=True)
class RegressionOptions:
    method: str = "ml"
    cov_type: str = "nonrobust"
    coverage: float = 0.95
    use_t: bool = True
    multiplier: str = "normal"

    @property
    def allows_for_small_samples(self) -> bool:
        """Whether a fit by maximum likelihood takes its inference from the restricted one."""
        return self.use_t and self.cov_type in ("nonrobust", "HC3")


@dataclass(frozen=True)
class Problem:
    """`link` is that of `Curves`. `groups` number the subjects or clusters from 0, with no gap."""

    diff: Array
    bias: Basis
    sd: Basis
    link: str = "log"
    groups: Array | None = None

    @property
    def n(self) -> int:
        return len(self.diff)

    @property
    def p(self) -> int:
        return len(self.bias.names)

    @property
    def names(self) -> list[str]:
        return [*self.bias.names, *self.sd.names]

    @property
    def to_design(self) -> Array:
        return block_diagonal(self.bias.to_design, self.sd.to_design)

    def take(self, rows: Array) -> tuple["Problem", Array]:
        """On some rows, with the matrix that brings its coefficients to these bases."""
        (bias, of_bias), (sd, of_sd) = self.bias.take(rows), self.sd.take(rows)
        groups = self.groups
        if groups is not None:
            groups = np.unique(groups[rows], return_inverse=True)[1]
        return Problem(self.diff[rows], bias, sd, self.link, groups), block_diagonal(of_bias, of_sd)

    def curves(self, coefficients: Array) -> Curves:
        """From coefficients on the bases."""
        values = self.to_design @ coefficients
        if self.link == "variance":  # A component of 0 comes back from the basis as rounding error.
            parts = values[self.p :] * self.sd.matrix.mean(axis=0)
            values[self.p :][parts < 1e-13 * parts.sum()] = 0
        return Curves(values, self.p, self.link)


def sd_basis(w: Array, names: Sequence[str], link: str) -> Basis:
    part = "log_sd" if link == "log" else "sd"
    return Basis.of(w * w if link == "variance" else w, [f"{part}:{name}" for name in names])


@dataclass(frozen=True)
class Equations:
    """The estimating equations of the bias or the SD: columns' (weights * residuals) is 0.

    The weights are each row's information under the model.
    """

    columns: Array
    weights: Array
    residuals: Array


@dataclass(frozen=True)
class Fit:
    """Coefficients on the two bases. A row's scores times `bread` is its influence."""

    coefficients: Array
    covariance: Array
    bread: Array
    bias: Equations
    sd: Equations

    @property
    def weighting(self) -> Weighting:
        return Weighting(self.bias.weights**-0.5)


Fitter = Callable[[Problem], Fit]


@dataclass(frozen=True)
class Estimation:
    """All that the results read of a fit, whatever its method.

    Attributes
    ----------
    restricted
        The curves by REML, whose SD allows for the rows that the bias uses up, if they were fitted.
    components
        The variances between and within subjects, from the mixed model.
    fell_back
        The restricted likelihood failed, so the inference is for large samples.
    """

    curves: Curves
    inference: Inference
    weighting: Weighting
    restricted: Curves | None = None
    components: tuple[float, float] | None = None
    fell_back: bool = False


def normal_log_likelihood(residuals: Array, sd: Array) -> float:
    z = residuals / sd
    return float(-np.log(sd).sum() - z @ z / 2 - len(z) * math.log(2 * math.pi) / 2)
