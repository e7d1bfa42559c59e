"""Coverage for accuracy, repeated readings, several methods and incomplete ratings.

usage: python validation/designs.py [normal] [nhanes] [deming]
"""

from functools import partial

import numpy as np
from harness import covers, main, rates, show
from populations import REAL, Z, draw, known, truth
from scipy import stats

import agreemod as am

RUNS = 2000
FIGURES = ("mae", "rmse", "mape", "within[2]")


def labelled(label, res, true):
    bounds = res if hasattr(res, "loc") else res.conf_int()
    return {f"{label}: {name}": inside for name, inside in covers(bounds, true).items()}


def ratings(n, rng, of_raters):
    values = rng.normal(0, 2, (n, 1)) + rng.normal(0, of_raters, 6) + rng.normal(size=(n, 6))
    return np.where(rng.random((n, 6)) < 0.25, np.nan, values).T


def normal_run(n, rng):
    who = np.repeat(np.arange(n), rng.integers(1, 7, n))
    level = rng.normal(100, 4, n)[who]
    a, b = level + rng.normal(0, 0.7, (2, n))[:, who] + rng.normal(0, 0.51**0.5, (2, len(who)))
    sd = np.sqrt(2)
    inside = 2 * stats.norm.cdf(2 / sd) - 1
    sizes = {"mae": sd * np.sqrt(2 / np.pi), "rmse": sd, "within[2]": inside}
    deviation = {"msd": 2, "tdi": sd * stats.norm.ppf(0.95), "coverage_probability": inside}
    found = labelled(
        "accuracy", am.Accuracy(*draw("normal", n, rng)).fit(within=[2]), known("normal", *FIGURES)
    )
    found |= labelled("accuracy, subjects", am.Accuracy(a, b, subject=who).fit(within=[2]), sizes)
    found |= labelled("ccc, subjects", am.CCC(a, b, subject=who).fit(), {"ccc": 16 / 17})
    found |= labelled("tdi, subjects", am.TDI(a, b, subject=who).fit(acceptable=2), deviation)
    found |= labelled(
        "deming, subjects", am.Deming(a, b, subject=who).fit(), {"slope": 1, "intercept": 0}
    )
    three = rng.normal(0, 2, n) + rng.normal(size=(3, n)) + np.array([[0], [0], [0.5]])
    found |= labelled("ccc, 3 methods", am.CCC(*three).fit(), {"ccc": 24 / 30.5})
    found |= labelled(
        "compare_methods", am.CompareMethods(*three).fit(), {"loa_upper[method1 - method2]": Z * sd}
    )
    for of_raters in (0.3, 1):
        res, v = am.ICC(*ratings(n, rng, of_raters), incomplete="use").fit(), of_raters**2
        true = {"ICC(A,1)": 4 / (5 + v), "ICC(C,1)": 0.8}
        found |= labelled(f"icc, gaps, raters' SD {of_raters}", res, true)
        found |= labelled(
            f"icc, gaps, raters' SD {of_raters}", res._sem_frame(0.05), {"sem": np.sqrt(1 + v)}
        )
    return found


def normal():
    rows = {f"n = {n}": rates(partial(normal_run, n), RUNS, n) for n in (30, 100)}
    show(
        "Coverage (%) on normal data",
        {name: {n: rows[n][name] for n in rows} for name in rows["n = 30"].index},
    )


def nhanes_run(name, n, rng):
    """A subject's three readings are one NHANES pair thrice, the most alike that they could be."""
    a, b = draw(name, n, rng)
    found = labelled("accuracy", am.Accuracy(a, b).fit(within=[2]), known(name, *FIGURES))
    who = np.repeat(np.arange(n), 3)
    repeated = {"first": a[who], "second": b[who], "subject": who}
    found |= labelled(
        "accuracy, subjects",
        am.Accuracy(a[who], b[who], subject=who).fit(within=[2]),
        known(name, "mae", "within[2]"),
    )
    found |= labelled("ccc, subjects", am.CCC(**repeated).fit(), known(name, "ccc"))
    found |= labelled("tdi, subjects", am.TDI(**repeated).fit(), known(name, "tdi"))
    robust = am.TDI(**repeated).fit(robust=True)
    found |= labelled("tdi, subjects, robust", robust, known(name, "tdi"))
    found |= labelled(
        "deming, subjects",
        am.Deming(a[who], b[who], subject=who).fit(),
        {"slope": truth(name)["slope"]},
    )
    gappy = [np.where(rng.random(n) < 0.15, np.nan, each) for each in (a, b)]
    return found | labelled(
        "icc, gaps", am.ICC(*gappy, incomplete="use").fit(), known(name, "ICC(C,1)")
    )


def nhanes():
    rows = {
        f"{name}, {n}": rates(partial(nhanes_run, name, n), RUNS, n)
        for name in REAL
        for n in (50, 200)
    }
    show(
        "Coverage (%) on NHANES",
        {name: {n: rows[n][name] for n in rows} for name in rows["height, 50"].index},
    )


def deming_run(n, rng):
    who = np.arange(2 * n) // 2
    a, b = rng.normal(100, 10, n)[who] + np.array([[5], [1]]) * rng.normal(size=(2, 2 * n))
    model = am.Deming(a, b, subject=who, replicates="unpaired")
    found = {}
    for label, res in (("estimated", model.fit()), ("taken as 1", model.fit(variance_ratio=1))):
        found[f"{label}: mean slope"] = res.params["slope"]
        found[f"{label}: covers"] = covers(res.conf_int(), {"slope": 1})["slope"]
    return found


def deming():
    show(
        "Error SDs of 5 and 1, duplicates, true slope 100 (%)",
        {f"n = {n}": rates(partial(deming_run, n), RUNS, n) for n in (30, 200)},
    )


if __name__ == "__main__":
    main({part.__name__: part for part in (normal, nhanes, deming)})
