"""Run one simulated study many times, on every core, and print the rates as Markdown."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import agreemod as am

# Public studies that may not be redistributed.
REAL = Path(os.environ.get("REAL_STUDIES", "real"))


def _block(once, seed, runs):
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", am.AgreemodWarning)
        return [once(rng) for _ in range(runs)]


def rates(once, runs, seed=1, medians=()):
    """The mean, or for `medians` the median, of each entry of the dict that `once(rng)` returns."""
    seeds = np.random.SeedSequence(seed).spawn(20)
    blocks = Parallel(n_jobs=-1)(delayed(_block)(once, each, runs // 20) for each in seeds)
    frame = pd.DataFrame([run for block in blocks for run in block]).astype(float)
    return frame.apply(lambda runs: runs.median() if runs.name in medians else runs.mean())


def covers(bounds, truth):
    return {
        name: bounds.loc[name, "lower"] <= v <= bounds.loc[name, "upper"]
        for name, v in truth.items()
    }


def worst_fifth(lines, diff, levels):
    inside = (lines["loa_lower"].to_numpy() <= diff) & (diff <= lines["loa_upper"].to_numpy())
    fifths = np.array_split(inside[np.argsort(levels, kind="stable")], 5)
    return min(each.mean() for each in fifths), inside.mean()


def show(title, rows, scale=100):
    frame = pd.DataFrame(rows).T * scale
    print(f"{title}\n\n{frame.to_markdown(floatfmt='.1f')}\n", flush=True)


def main(parts):
    for name in sys.argv[1:] or parts:
        parts[name]()
