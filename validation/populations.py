"""Populations to draw from, real and simulated, whose true figures are known."""

import os
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import agreemod as am

Z = stats.norm.ppf(0.975)
REAL = ("height", "weight")
SIMULATED = ("normal", "t(5)", "skewed", "rounded")


@cache
def population(name):
    """Two methods' readings: NHANES, or a million simulated pairs."""
    if name in REAL:
        columns = [f"{name}_reported", f"{name}_measured"]
        return am.datasets.load_nhanes()[columns].dropna().to_numpy().T
    rng, n = np.random.default_rng(0), 10**6
    level = rng.normal(100, 5, n)
    diff = {
        "t(5)": rng.standard_t(5, n),
        "skewed": rng.exponential(size=n),
    }.get(name, rng.normal(0.5, 1, n))
    pairs = np.array([level + diff / 2, level - diff / 2])
    return pairs.round() if name == "rounded" else pairs


def draw(name, n, rng):
    pairs = population(name)
    return pairs[:, rng.integers(pairs.shape[1], size=n)]


def true_limits(bias, sd):
    return {"bias": bias, "sd": sd, "loa_lower": bias - Z * sd, "loa_upper": bias + Z * sd}


@cache
def truth(name):
    a, b = population(name)
    d, covariance = a - b, np.mean((a - a.mean()) * (b - b.mean()))
    ccc = 2 * covariance / (a.var() + b.var() + d.mean() ** 2)
    return true_limits(d.mean(), d.std()) | {
        "slope": np.tan(np.arctan2(2 * covariance, b.var() - a.var()) / 2),
        "ccc": ccc,
        "ICC(A,1)": ccc,
        "ICC(C,1)": 2 * covariance / (a.var() + b.var()),
        "tdi": np.quantile(np.abs(d), 0.9),
        "mae": np.abs(d).mean(),
        "rmse": np.sqrt(np.mean(d * d)),
        "mape": 100 * np.mean(np.abs(d / b)),
        "within[2]": np.mean(np.abs(d) <= 2 + 1e-9),
    }


def known(name, *figures):
    return {figure: truth(name)[figure] for figure in figures}


@cache
def margin(name):
    return np.quantile(np.abs(np.subtract(*population(name))), 0.94)


@cache
def real_subjects():
    data = pd.read_csv(os.environ["SUBJECTS_CSV"])
    return np.array([(rows["j"] - rows["s"]).to_numpy() for _, rows in data.groupby("subject")])


@cache
def newcomers(scenario):
    return am.simulation.tree_data(scenario, 20_000, rng=0)
