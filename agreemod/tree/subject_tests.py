"""Tests of each covariate in one node, with subjects as the independent units.

Each statistic is a sum over rows. Here it is summed within subjects first, and its covariance
is estimated from those subject totals.
"""

import math

import numpy as np
from scipy import special

from ..core.columns import Array
from ..core.distributions import chi2_log_sf
from .laws import independent_max_log_sf, max_normal_log_sf, sup_lm_log_sf
from .node_tests import NodeTests, level_sums, with_adjustment
from .options import TreeOptions
from .partition import Layout, Part
from .subjects import Subjects

_UNTESTED = (math.nan, math.nan, math.nan)
_MOST_CELLS = 2 * 10**7


def subject_tests(
    layout: Layout, part: Part, subjects: Subjects, scores: Array, options: TreeOptions
) -> NodeTests:
    results = []
    for position, covariate in enumerate(layout.covariates):
        x = part.of(covariate.values)
        if x.min() == x.max() or subjects.count < 2:
            results.append(_UNTESTED)
        elif position in layout.factors:
            results.append(_test_totals(_factor_totals(x, scores, subjects), options))
        elif options.is_mob:
            results.append(_sup_lm(x, scores, subjects, options))
        else:
            centred = (x - x.mean()) / np.ptp(x)
            totals = level_sums(centred * scores, subjects.codes, subjects.count)
            results.append(_test_totals(totals, options))
    statistic, df, log_p = np.array(results).T
    return with_adjustment(statistic, df, log_p, options.adjust)


def _factor_totals(x: Array, scores: Array, subjects: Subjects) -> Array:
    """Subject totals of (level indicator - its mean) times each score: shape (q·K, subjects)."""
    _, codes, counts = np.unique(x, return_inverse=True, return_counts=True)
    if len(counts) * subjects.count > _MOST_CELLS:
        # So many levels can only be an identifier, which has no replication to test it by.
        return np.zeros((1, subjects.count))
    cells = level_sums(
        scores, codes * subjects.count + subjects.codes, len(counts) * subjects.count
    )
    cells = cells.reshape(len(scores), len(counts), subjects.count)
    cells -= (counts / len(x))[:, None] * cells.sum(axis=1, keepdims=True)
    return (cells[:, :1] if len(counts) == 2 else cells).reshape(-1, subjects.count)


def _test_totals(totals: Array, options: TreeOptions) -> tuple[float, float, float]:
    lengths = np.sqrt(np.vecdot(totals, totals))
    informative = lengths > 1e-9
    if not informative.any():
        return 0.0, math.nan, 0.0
    totals = totals[informative] / lengths[informative, None]
    n_subjects = totals.shape[1]
    if options.statistic == "maximum":
        statistic = float(np.abs(totals.sum(axis=1)).max())
        as_normal = math.sqrt(_as_chi_square(statistic**2, 1, n_subjects))
        if len(totals) > 200:
            return statistic, math.nan, independent_max_log_sf(as_normal, len(totals))
        return statistic, math.nan, max_normal_log_sf(as_normal, totals @ totals.T)
    _, singular_values, directions = np.linalg.svd(totals, full_matrices=False)
    directions = directions[singular_values > 1e-6 * singular_values[0]]
    statistic, df = float((directions.sum(axis=1) ** 2).sum()), len(directions)
    calibrated = np.array([_as_chi_square(statistic, df, n_subjects)])
    return statistic, df, float(chi2_log_sf(calibrated, df)[0])


def _as_chi_square(statistic: float, df: int, n_subjects: int) -> float:
    """Put Hotelling's small-sample law on the chi-square scale.

    With its covariance taken from the same totals, the statistic cannot exceed the number of
    subjects: its share of that number is beta distributed, not chi-square.
    """
    if df >= n_subjects:
        return 0.0
    share = min(statistic / n_subjects, 1 - 1e-12)
    tail = special.betaincc(df / 2, (n_subjects - df) / 2, share)
    if tail > 1e-290:
        return float(special.chdtri(df, tail))
    return -(n_subjects - df / 2 - 1) * math.log1p(-share)


def _sup_lm(
    x: Array, scores: Array, subjects: Subjects, options: TreeOptions
) -> tuple[float, float, float]:
    """The largest two-sample statistic over the cuts, each with its own covariance."""
    (q, n), order = scores.shape, x.argsort(kind="stable")
    x, u, codes = x[order], scores[:, order].T, subjects.codes[order]
    totals = level_sums(scores, subjects.codes, subjects.count).T

    # Each row's running total within its own subject.
    by_subject = codes.argsort(kind="stable")
    running = np.empty_like(u)
    running[by_subject] = u[by_subject].cumsum(axis=0)
    running -= (totals.cumsum(axis=0) - totals)[codes]

    # At a cut with a share f of the rows on the left, a subject contributes left - f·total.
    left_left = (_outer(running, running) - _outer(running - u, running - u)).cumsum(axis=0)
    left_total = _outer(u, totals[codes]).cumsum(axis=0)
    share = (np.arange(1, n + 1) / n)[:, None, None]
    covariance = left_left - share * (left_total + left_total.mT) + share**2 * (totals.T @ totals)

    low = max(1, math.ceil(options.trim * n))
    on_left, on_right = subjects.on_each_side(order)
    allowed = (on_left >= options.min_size) & (on_right >= options.min_size)
    allowed[: low - 1] = allowed[n - low :] = False
    inside = np.flatnonzero(allowed) + 1
    if options.ties == "values":
        allowed &= x[1:] != x[:-1]
    if not allowed.any():
        return 0.0, q, 0.0
    sums = u.cumsum(axis=0)[:-1][allowed]
    inverse = np.linalg.pinv(covariance[:-1][allowed], rtol=1e-10, hermitian=True)
    statistic = float(np.einsum("ci,cij,cj->c", sums, inverse, sums).max())
    trim = (inside[0] + n - inside[-1]) / (2 * n)
    calibrated = np.array([_as_chi_square(statistic, q, subjects.count)])
    return statistic, q, float(sup_lm_log_sf(calibrated, q, float(trim))[0])


def _outer(first: Array, second: Array) -> Array:
    return first[:, :, None] * second[:, None, :]
