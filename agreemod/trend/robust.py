"""The mean and covariance of the changes, by the sample or by a robust estimator."""

import warnings
from functools import cache

import numpy as np
from scipy import special

from ..numerics.arrays import Array
from .mcd import Moments, consistency_factor, raw_mcd

ESTIMATORS = ("sample", "mcd", "weighted_mcd", "m", "ogk")
_BREAKDOWN, _REJECTION = 0.45, 0.05


class ExactFit(Exception):
    """Most subjects lie in one plane, so a robust covariance is singular or undefined."""


def rows_needed(estimator: str, p: int) -> int:
    """How many subjects an estimator needs for p variables."""
    return p + 1 if estimator == "sample" else max(2 * p + 1, 5)


def _sample_moments(x: Array) -> Moments:
    return x.mean(axis=0), np.atleast_2d(np.cov(x, rowvar=False))


def _distances(x: Array, moments: Moments) -> Array:
    """Squared Mahalanobis distances."""
    mean, covariance = moments
    centred = x - mean
    return np.vecdot(centred, np.linalg.solve(_checked(covariance), centred.T).T)


def _checked(covariance: Array) -> Array:
    if not np.isfinite(covariance).all():
        raise ExactFit
    values = np.linalg.eigvalsh(covariance)
    if values[0] <= 1e-12 * max(values[-1], 1e-6):
        raise ExactFit
    return covariance


def _reweighted(x: Array, raw: Moments) -> Moments:
    """The sample moments of the rows within the 97.5% ellipsoid of the raw estimate."""
    p = x.shape[1]
    mean, covariance = _sample_moments(x[_distances(x, raw) <= special.chdtri(p, 0.025)])
    return mean, covariance * consistency_factor(0.975, p)


def _biweight(distance: Array, flat: float, slope: float) -> Array:
    """Rocke's translated biweight: 1 up to `flat`, then falling to 0 over `slope`."""
    return (1 - np.clip((distance - flat) / slope, 0, 1) ** 2) ** 2


@cache
def _biweight_constants(p: int) -> tuple[float, float]:
    """Reject 5% of normal data outright, and come as near as that allows to 45% breakdown."""
    from scipy.optimize import brentq

    cutoff = float(np.sqrt(special.chdtri(p, _REJECTION)))
    distance = (np.arange(2000) + 0.5) * cutoff / 2000
    beyond = special.chdtrc(p, distance**2)

    def excess_breakdown(flat: float) -> float:
        influence = distance * _biweight(distance, flat, cutoff - flat)
        return float(influence @ beyond / influence.sum()) - _BREAKDOWN

    ends = 0.0, cutoff * (1 - 1e-3)
    if excess_breakdown(ends[0]) * excess_breakdown(ends[1]) < 0:
        flat = brentq(excess_breakdown, *ends)
    else:
        flat = min(ends, key=lambda end: abs(excess_breakdown(end)))
    return flat, cutoff - flat


def _rocke(x: Array, start: Moments) -> Moments:
    """Iterate weighted moments, with the scale set by the median distance."""
    p = x.shape[1]
    flat, slope = _biweight_constants(p)
    (mean, covariance), weights = start, np.zeros(len(x))
    for _ in range(200):
        distances = _distances(x, (mean, covariance))
        scale = np.median(distances) / special.chdtri(p, 0.5)
        if not scale > 0:
            raise ExactFit
        previous, weights = weights, _biweight(np.sqrt(distances / scale), flat, slope)
        if np.abs(weights - previous).max() < 1e-7:
            return mean, covariance * scale
        mean = weights @ x / weights.sum()
        covariance = (weights * (x - mean).T) @ (x - mean) / weights.sum()
    return mean, covariance * np.median(_distances(x, (mean, covariance))) / special.chdtri(p, 0.5)


def _ogk(x: Array) -> Moments:
    from statsmodels.robust.covariance import cov_ogk

    with warnings.catch_warnings():
        # A zero robust scale shows up as NaN, which is checked for.
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            result = cov_ogk(x)
        except (np.linalg.LinAlgError, ValueError, ZeroDivisionError):
            raise ExactFit from None
    return np.atleast_1d(result.mean), np.atleast_2d(result.cov)


def _robust_moments(x: Array, estimator: str, n_starts: int) -> Moments:
    if estimator == "ogk":
        return _ogk(x)
    raw = raw_mcd(x, n_starts)
    if estimator == "mcd":
        return raw
    return _reweighted(x, raw) if estimator == "weighted_mcd" else _rocke(x, raw)


def estimate_moments(x: Array, estimator: str, n_starts: int) -> Moments:
    """Columns that follow exactly from others, as when two methods agree, are set aside."""
    if estimator == "sample":
        return _sample_moments(x)
    centre, scale = x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), np.inf)
    z = (x - centre) / scale
    free: list[int] = []
    for column in range(z.shape[1]):
        if np.linalg.matrix_rank(z[:, [*free, column]], rtol=1e-9) > len(free):
            free.append(column)
    if not free:
        return _sample_moments(x)
    mean, covariance = _robust_moments(z[:, free], estimator, n_starts)
    back = np.linalg.lstsq(z[:, free], x - centre)[0]
    return centre + mean @ back, back.T @ _checked(covariance) @ back
