"""How two groups differ in bias, SD and limits: the first minus the second."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from ..limits.normal import NormalLimits, Spread
from ..limits.robust import SubjectSpread
from ..numerics.arrays import Array
from ..numerics.distributions import (
    NO_INTERVAL,
    Interval,
    around,
    mover_sum,
    sandwich_df,
    t_critical,
)
from ..numerics.moments import divide

Contrasts = dict[str, tuple[float, Interval]]


def _values(first: NormalLimits, second: NormalLimits) -> dict[str, float]:
    ones, others = first.estimates(), second.estimates()
    values = {name: ones[name].value - others[name].value for name in ones}
    return values | {"sd": divide(first.spread.sd, second.spread.sd)}


def _allowing_for_tails(groups: list[tuple[NormalLimits, Array]]) -> list[NormalLimits]:
    """Heavy tails make an SD less certain than normal theory says, so here they reduce its df."""
    squares = np.concatenate(
        [((diff - each.spread.bias) / (each.spread.sd or np.inf)) ** 2 for each, diff in groups]
    )
    kurtosis = float(np.mean(squares**2) / np.mean(squares) ** 2) if squares.any() else 3
    shrink = 2 / (max(kurtosis, 3) - 1)
    return [
        replace(
            each, spread=replace(each.spread, shares=((1.0, each.spread.df * shrink),)), ci="mover"
        )
        for each, _ in groups
    ]


def _sd_ratio_interval(first: Spread, second: Spread, alpha: float, by_f: bool) -> Interval:
    ratio = divide(first.sd, second.sd)
    if by_f:
        dfs = first.shares[0][1], second.shares[0][1]
        high, low = np.sqrt(special.fdtri(*dfs, [1 - alpha / 2, alpha / 2])).tolist()
        return divide(ratio, high), divide(ratio, low)
    if not 0 < ratio < math.inf:
        return NO_INTERVAL
    with np.errstate(divide="ignore"):
        above, below = (np.log(np.divide(s.sd_interval(alpha), s.sd)) for s in (first, second))
    low, high = np.exp(mover_sum([(0.0, tuple(above)), (0.0, tuple(-below))])).tolist()
    return ratio * low, ratio * high


def independent_contrasts(groups: list[tuple[NormalLimits, Array]], alpha: float) -> Contrasts:
    """Welch's interval for the bias, and MOVER for the limits. Each group is its limits and rows.

    The SD ratio of normal rows has the F interval, and any other MOVER on logs.
    """
    (first, _), (second, _) = groups
    values, is_plain = _values(first, second), first.ci == "exact"
    if min(first.spread.df, second.spread.df) < 1:
        return {name: (value, NO_INTERVAL) for name, value in values.items()}
    if is_plain:
        first, second = _allowing_for_tails(groups)
    se = math.hypot(first.spread.bias_se, second.spread.bias_se)
    welch = sum(divide(each.spread.bias_se, se) ** 4 / each.spread.df for each in (first, second))
    bounds = {
        "bias": around(values["bias"], t_critical(alpha, 1 / welch) * se if se else 0),
        "sd": _sd_ratio_interval(first.spread, second.spread, alpha, by_f=is_plain),
    }
    for name in ("loa_lower", "loa_upper"):
        low, high = second.bounds(alpha)[name]
        added = (first.estimates()[name].value, first.bounds(alpha)[name])
        bounds[name] = mover_sum([added, (-second.estimates()[name].value, (-high, -low))])
    return {name: (value, bounds[name]) for name, value in values.items()}


def subject_contrasts(groups: list[tuple[NormalLimits, Array, Array]], alpha: float) -> Contrasts:
    """Intervals from each subject's influence, which allows a subject to be in both groups.

    Each group is its limits, its differences and their subjects' codes.
    """
    values = _values(groups[0][0], groups[1][0])
    df = min(limits.spread.df for limits, _, _ in groups)
    if df < 1 or any(limits.spread.sd == 0 for limits, _, _ in groups):
        return {name: (value, NO_INTERVAL) for name, value in values.items()}
    size = max(int(codes.max()) for _, _, codes in groups) + 1
    influences = []
    for limits, diff, codes in groups:
        sd, z = limits.spread.sd, (diff - limits.spread.bias) / limits.spread.sd
        # As in the jackknife, a subject's total is scaled by the rows that remain without it.
        remaining = len(diff) - np.bincount(codes, minlength=size)
        on_bias = sd * np.bincount(codes, z, size) / remaining
        on_log_sd = np.bincount(codes, z * z - np.mean(z * z), size) / (2 * remaining)
        if isinstance(limits.spread, SubjectSpread):
            present = np.unique(codes)
            on_bias[present] = sd * limits.spread.mean.influence
            on_log_sd[present] = limits.spread.log_sd.influence
        on_width = limits.k * sd * on_log_sd
        influences.append(np.array([on_bias, on_log_sd, on_bias - on_width, on_bias + on_width]))
    contrasts = {}
    for (name, value), influence in zip(values.items(), influences[0] - influences[1], strict=True):
        se = float(np.linalg.norm(influence))
        half = t_critical(alpha, min(df, sandwich_df(influence[:, None]))) * se
        is_ratio = name == "sd"
        bounds = (
            (value / math.exp(min(half, 700)), value * math.exp(min(half, 700)))
            if is_ratio
            else around(value, half)
        )
        contrasts[name] = (value, bounds)
    return contrasts
