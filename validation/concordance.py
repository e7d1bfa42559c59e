"""Checks of the concordance rates: their intervals, their accuracy and the MCD search.

usage: python validation/concordance.py [coverage] [accuracy] [mcd]

The mcd part needs scikit-learn.
"""

import itertools
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from harness import covers, main, rates, show

import agreemod as am
from agreemod.trend.mcd import best_subset, subset_size


def series(n, times, rng, correlation):
    """Two methods' readings of a random walk. A higher `correlation` means less noise."""
    walk = rng.normal(0.2, 1, (n, times)).cumsum(axis=1)
    noise = np.sqrt((1 / correlation - 1) / 2)
    return walk + rng.normal(0, noise, (2, n, times))


def model(readings):
    n, times = readings.shape[1:]
    subject, when = np.divmod(np.arange(n * times), times)
    return am.ConcordanceRate(*readings.reshape(2, -1), subject=subject, time=when)


def count(changes, exclusion):
    """Brute force, on changes of shape (2, subjects, steps)."""
    agree = (changes[0] >= 0) == (changes[1] >= 0)
    kept = np.abs(changes).max(axis=0) > exclusion
    return agree[kept].mean(), agree[kept.all(axis=1)].sum(axis=1)


def interval_run(n, correlation, truth, rng):
    res = model(series(n, 3, rng, correlation)).fit(exclusion=0.5, n_resamples=399, rng=rng)
    return covers(res.conf_int(), truth)


def coverage():
    rows = {}
    for correlation in (0.6, 0.9):
        readings = series(4_000_000, 3, np.random.default_rng(0), correlation)
        conventional, agreements = count(np.diff(readings), 0.5)
        truth = {"conventional": conventional} | {
            f"at_least[{m}]": np.mean(agreements >= m) for m in (1, 2)
        }
        print({name: round(float(value), 3) for name, value in truth.items()})
        for n in (15, 40, 100):
            rows[f"correlation {correlation}, {n} subjects"] = rates(
                partial(interval_run, n, correlation, truth), 1000
            )
    show("Coverage (%), 1,000 runs, 399 resamples", rows)


def accuracy():
    rng, rows = np.random.default_rng(1), {}
    for steps, exclusion in ((2, 1), (5, 0.5), (12, 0), (12, 0.5)):
        readings = series(200, steps + 1, rng, 0.7)
        start = time.perf_counter()
        ours = model(readings).fit(exclusion=exclusion).rates["model"].to_numpy()
        elapsed = time.perf_counter() - start
        changes = np.hstack(np.diff(readings))
        tally = np.zeros(steps + 1)
        while tally.sum() < 25_000_000:
            draws = rng.multivariate_normal(changes.mean(axis=0), np.cov(changes.T), 500_000)
            agreements = count(np.array(np.hsplit(draws, 2)), exclusion)[1]
            tally += np.bincount(agreements, minlength=steps + 1)
        brute = tally[::-1].cumsum()[::-1][1:] / tally.sum()
        rows[f"T = {steps}, exclusion {exclusion}"] = {
            "largest error": np.abs(ours - brute).max(),
            "seconds": elapsed,
        }
    print(pd.DataFrame(rows).T.to_markdown(floatfmt=".2g"))


def mcd_run(n, p, rng):
    from sklearn.covariance import MinCovDet

    x = rng.normal(size=(n, p))
    subsets = x[np.array(list(itertools.combinations(range(n), subset_size(n, p))))]
    centred = subsets - subsets.mean(axis=1, keepdims=True)
    best = np.linalg.det(centred.mT @ centred).min()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = MinCovDet(support_fraction=(subset_size(n, p) + 0.5) / n, random_state=0).fit(x)
    found = {"agreemod": x[best_subset(x, 3000)], "MinCovDet": x[theirs.raw_support_]}
    return {
        k: np.linalg.det(np.cov(v.T) * (len(v) - 1)) <= best * (1 + 1e-9) for k, v in found.items()
    }


def mcd():
    rows = {f"n = 18, p = {p}": rates(partial(mcd_run, 18, p), 200) for p in (2, 4, 6)}
    show("True optimum found (%), against a search of every subset, 200 runs", rows)


if __name__ == "__main__":
    main({"coverage": coverage, "accuracy": accuracy, "mcd": mcd})
