"""The classic paired tests on arrays. The Bland-Altman analysis shows the same ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, row_blocks
from ..numerics.crossed import Cells
from ..numerics.distributions import NO_INTERVAL, Interval, Test, f_test, t_critical, t_test
from ..numerics.jackknife import jackknife
from ..numerics.moments import Correlation, Standardised, correlate, divide

NULL_HYPOTHESES = {
    "paired_t": "the two methods have the same mean (no bias)",
    "pitman_morgan": "the two methods have the same variance (no trend with the mean)",
    "bradley_blackwood": "the two methods have the same mean and the same variance",
}
CONSTANT_DIFFERENCES = "The differences are constant, so their SD is 0 and the tests are undefined."


def mean_test(mean: float, se: float, df: float) -> Test:
    return t_test(mean / se if se > 0 else math.nan, df)


def correlation_test(correlation: Correlation, n: int) -> Test:
    statistic = divide(correlation.r * math.sqrt(n - 2), math.sqrt(correlation.unexplained))
    return t_test(statistic, n - 2)


def variance_ratio_interval(first: Standardised, second: Standardised, alpha: float) -> Interval:
    """Pitman's exact interval for the ratio of two paired variances."""
    df = len(first.z) - 2
    if df < 1 or first.sd == 0 or second.sd == 0:
        return NO_INTERVAL
    excess = 2 * correlate(first, second).unexplained * t_critical(alpha, df) ** 2 / df
    factor = 1 + excess + math.sqrt(excess * (2 + excess))
    ratio = (first.sd / second.sd) ** 2
    return ratio / factor, ratio * factor


@dataclass(frozen=True)
class Trend:
    """The least-squares line of the differences on the pair means."""

    n: int
    bias: float
    sd: float
    centre: float
    centre_sd: float
    correlation: Correlation

    @classmethod
    def fit(cls, diff: Standardised, mean: Standardised) -> "Trend":
        return cls(len(diff.z), diff.mean, diff.sd, mean.mean, mean.sd, correlate(diff, mean))

    @property
    def slope(self) -> float:
        if self.centre_sd == 0:
            return math.nan
        return self.correlation.r * self.sd / self.centre_sd if self.sd else 0.0

    @property
    def intercept(self) -> float:
        return self.bias - self.slope * self.centre

    @property
    def residual_sd(self) -> float:
        if self.n < 3 or self.centre_sd == 0:
            return math.nan
        share = self.correlation.unexplained if self.sd else 0.0
        return self.sd * math.sqrt(share * (self.n - 1) / (self.n - 2))

    @property
    def slope_se(self) -> float:
        return divide(self.residual_sd, self.centre_sd * math.sqrt(self.n - 1))

    @property
    def intercept_se(self) -> float:
        return math.hypot(self.residual_sd / math.sqrt(self.n), self.slope_se * self.centre)

    def at(self, mean: Array) -> Array:
        return self.bias + self.slope * (mean - self.centre)

    def pitman_morgan(self) -> Test:
        return correlation_test(self.correlation, self.n)

    def bradley_blackwood(self) -> Test:
        # Σd² - SSE and SSE, both in units of the differences' variance.
        n = self.n
        fitted = n * divide(self.bias, self.sd) ** 2 + (n - 1) * self.correlation.r**2
        residual = (n - 1) * self.correlation.unexplained
        return f_test(divide(fitted * (n - 2), 2 * residual), 2, n - 2)

    def ellipse(self, coverage: float) -> tuple[Array, Array]:
        """Bartko's ellipse: it holds `coverage` of the bivariate normal of mean and difference."""
        radius = math.sqrt(-2 * math.log1p(-coverage))
        angle = np.linspace(0, 2 * np.pi, 361)
        tilt = 0.0 if math.isnan(self.correlation.r) else math.asin(self.correlation.r)
        return (
            self.centre + radius * self.centre_sd * np.cos(angle),
            self.bias + radius * self.sd * np.sin(angle + tilt),
        )

    def caveats(self) -> list[str]:
        """Why a test is undefined or infinite."""
        if self.sd == 0:
            return [CONSTANT_DIFFERENCES]
        if self.centre_sd == 0:
            return ["The pair means are constant, so a trend with the mean is undefined."]
        if self.n < 3:
            return ["Two rows always lie on a line, so a test of the trend needs at least three."]
        if self.correlation.unexplained == 0:
            return ["The differences lie exactly on a line, so a test of the trend is infinite."]
        return []


@dataclass(frozen=True)
class RobustTrend(Trend):
    """The same line, with errors that allow any spread: HC4, or the jackknife of subjects.

    `covariance` is that of the height at the centre and the slope, in standard units.
    """

    covariance: Array
    df: float

    def _se(self, height: float, slope: float) -> float:
        weights = np.array([height, slope])
        return self.sd * math.sqrt(abs(weights @ self.covariance @ weights))

    @property
    def slope_se(self) -> float:
        return self._se(0, 1 / self.centre_sd)

    @property
    def intercept_se(self) -> float:
        return self._se(1, -self.centre / self.centre_sd)

    def pitman_morgan(self) -> Test:
        return t_test(divide(self.slope, self.slope_se), self.df)

    def bradley_blackwood(self) -> Test:
        if not np.isfinite(self.covariance).all():
            return Test()
        fitted = np.array([self.bias / self.sd, self.correlation.r])
        solution, _, rank, _ = np.linalg.lstsq(self.covariance, fitted, rcond=1e-13)
        return f_test(float(fitted @ solution) / 2, 2, self.df) if rank == 2 else Test()


def _line_from_sums(sums: Array) -> list[Array]:
    x, y, xx, xy = sums[1:] / sums[0]
    slope = (xy - x * y) / (xx - x * x)
    return [y - slope * x, slope]


def _hc4(x: Array, residuals: Array, n: int) -> Array:
    """These rows' part of the covariance. A row that alone decides the line makes it NaN."""
    leverage = 1 / n + x * x / (n - 1)
    room = np.where(leverage < 1 - 1e-12, 1 - leverage, np.nan)
    residuals = residuals / room ** (np.minimum(4, n * leverage / 2) / 2)
    influence = np.array([residuals / n, residuals * x / (n - 1)])
    return influence @ influence.T


def _clustered(terms: list[Array], clusters: Sequence[Array]) -> tuple[Array, float]:
    """The jackknife's covariance and df. Two crossed factors add theirs, less their cells'."""
    if len(clusters) == 1:
        influence = np.array(
            [each.influence for each in jackknife(_line_from_sums, terms, clusters[0])]
        )
        return influence @ influence.T, influence.shape[1] - 1
    *own, (of_cells, _) = (
        _clustered(terms, [each]) for each in (*clusters, Cells.of(*clusters).cells)
    )
    covariances = [own[0][0] + own[1][0] - of_cells, own[0][0], own[1][0]]
    covariance = max(covariances, key=lambda each: each[1, 1])
    df = divide(covariance[1, 1] ** 2, sum(each[1, 1] ** 2 / df for each, df in own))
    return covariance, max(df, min(own[0][1], own[1][1]))


def fit_trend(
    diff: Standardised, level: Standardised, robust: bool, clusters: Sequence[Array] = ()
) -> Trend:
    """A line that is undefined or exact has no residuals to be robust with, and stays plain."""
    plain, x, y = Trend.fit(diff, level), level.z, diff.z
    if not robust or plain.caveats():
        return plain
    n = len(x)
    if clusters:
        covariance, df = _clustered([np.ones(n), x, y, x * x, x * y], clusters)
    else:
        r = plain.correlation.r
        parts = [_hc4(x[rows], y[rows] - r * x[rows], n) for rows in row_blocks(n)]
        covariance, df = np.sum(parts, axis=0), n - 2
    return RobustTrend(**vars(plain), covariance=covariance, df=df)
