"""How two groups differ in bias, SD and limits: the first minus the second."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from ..limits.normal import NormalLimits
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


def independent_contrasts(groups: list[tuple[NormalLimits, Array]], alpha: float) -> Contrasts:
    """Welch's interval for the bias, the F interval for the SD ratio, and MOVER for the limits.

    Each group is its limits and its differences. Heavy tails make an SD less certain than normal
    theory says, and the group test allows for that. So here they reduce the SDs' df.
    """
    values = _values(groups[0][0], groups[1][0])
    if min(limits.spread.df for limits, _ in groups) < 1:
        return {name: (value, NO_INTERVAL) for name, value in values.items()}
    squares = np.concatenate(
        [((diff - each.spread.bias) / (each.spread.sd or np.inf)) ** 2 for each, diff in groups]
    )
    kurtosis = float(np.mean(squares**2) / np.mean(squares) ** 2) if squares.any() else 3
    dfs = [limits.spread.df * 2 / (max(kurtosis, 3) - 1) for limits, _ in groups]
    first, second = (
        replace(limits, spread=replace(limits.spread, shares=((1.0, df),)), ci="mover")
        for (limits, _), df in zip(groups, dfs, strict=True)
    )
    se = math.hypot(first.spread.bias_se, second.spread.bias_se)
    welch = sum(divide(each.spread.bias_se, se) ** 4 / each.spread.df for each in (first, second))
    high, low = np.sqrt(special.fdtri(*dfs, [1 - alpha / 2, alpha / 2])).tolist()
    bounds = {
        "bias": around(values["bias"], t_critical(alpha, 1 / welch) * se if se else 0),
        "sd": (divide(values["sd"], high), divide(values["sd"], low)),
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
        on_width = limits.k * sd * on_log_sd
        influences.append(np.array([on_bias, on_log_sd, on_bias - on_width, on_bias + on_width]))
    contrasts = {}
    for (name, value), influence in zip(values.items(), influences[0] - influences[1], strict=True):
        se = float(np.linalg.norm(influence))
        half = t_critical(alpha, min(df, sandwich_df(influence[:, None]))) * se
        is_ratio = name == "sd"
        bounds = (
            (value / math.exp(half), value * math.exp(half)) if is_ratio else around(value, half)
        )
        contrasts[name] = (value, bounds)
    return contrasts
