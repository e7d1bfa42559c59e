"""Time agreemod beside R's partykit, and Passing-Bablok beside sorting every slope.

usage: python benchmarks/run.py [trees] [study] [passing_bablok] [--sizes N ...] [--rounds K]

Needs Rscript with partykit (Debian: r-cran-partykit). Everything runs on one core.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import agreemod as am

FORMULA = "diff ~ x1 + x2 + x3 + x4 + x5"
# partykit's MOB refits both sides at every cut, which would take hours above this size.
MOST_ROWS_FOR_R_MOB = 10_000


def seconds(work, budget=1.5):
    """The median time of a call, after one to warm up."""
    work()
    times = []
    while len(times) < 5 or sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def partykit(data, method, repeats):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        data.rename(columns={"diff": "y"}).to_csv(path, index=False)
        command = [
            "Rscript",
            Path(__file__).with_name("partykit_tree.R"),
            path,
            method,
            str(repeats),
        ]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    elapsed, leaves = output.split()
    return float(elapsed), int(leaves)


def tree2(n):
    return am.simulation.tree_data("tree2", n, rng=1).drop(columns="subgroup")


def show(rows):
    print(pd.DataFrame(rows).round(2).to_string(index=False, na_rep=""), end="\n\n")


def one_round(data, method):
    def fit():
        return am.coat(FORMULA, data).fit(method=method)

    n = len(data)
    row = {"n": n, "method": method, "leaves": int(fit().nodes["is_leaf"].sum())}
    row["agreemod ms"] = 1e3 * seconds(fit)
    if method == "ctree" or n <= MOST_ROWS_FOR_R_MOB:
        repeats = max(1, min(21, (400_000 if method == "ctree" else 5000) // n))
        theirs, row["R leaves"] = partykit(data, method, repeats)
        row["R ms"] = 1e3 * theirs
    return row | {"peak MB": peak_megabytes(fit)}


def trees(sizes, rounds):
    # A shared machine's speed drifts, so the programs take turns and the median round counts.
    cells = [(tree2(n), method) for n in sizes for method in ("ctree", "mob")]
    runs = pd.DataFrame([one_round(*cell) for _ in range(rounds) for cell in cells])
    runs["ratio"] = runs["R ms"] / runs["agreemod ms"]
    runs["peak / input"] = runs["peak MB"] / (48e-6 * runs["n"])
    groups = runs.groupby(["n", "method"])
    ratios = groups["ratio"].agg(lowest="min", highest="max")
    show(groups.median().join(ratios).reset_index())
    compared = runs.dropna(subset="R leaves")
    return (compared["leaves"] == compared["R leaves"]).all()


def study():
    sizes, n_rep = range(50, 1001, 50), 100
    rows = []
    for method in ("ctree", "mob"):
        start = time.perf_counter()
        methods = {method: {"method": method}}
        am.simulation.tree_study(
            "tree2", sizes, n_rep=n_rep, methods=methods, rng=1, progress=False
        )
        ours = (time.perf_counter() - start) / (n_rep * len(sizes))
        theirs = statistics.mean(partykit(tree2(n), method, 3)[0] for n in sizes)
        rows.append({"tree_study": method, "agreemod ms": 1e3 * ours, "R ms": 1e3 * theirs})
    both = {name: (rows[0][name] + rows[1][name]) / 2 for name in ("agreemod ms", "R ms")}
    rows.append({"tree_study": "both"} | both)
    show([row | {"ratio": row["R ms"] / row["agreemod ms"]} for row in rows])


def sort_every_slope(x, y):
    slopes = np.concatenate([(y[i + 1 :] - y[i]) / (x[i + 1 :] - x[i]) for i in range(len(x) - 1)])
    slopes.sort()
    middle = np.array([len(slopes) - 1, len(slopes)]) // 2
    return slopes[middle + slopes.searchsorted(-1)].mean()


def passing_bablok():
    rows, same_slope = [], True
    for n in (10_000, 100_000):
        rng = np.random.default_rng(1)
        truth = rng.uniform(10, 100, n)
        x, y = truth + rng.normal(0, 2, n), 1.05 * truth + rng.normal(0, 2, n)
        model = lambda x=x, y=y: am.passing_bablok("y ~ x", {"x": x, "y": y})  # noqa: E731
        ours = seconds(lambda model=model: model().fit())
        whole = lambda model=model: model().fit().conf_int()  # noqa: E731
        row = {
            "Passing-Bablok n": n,
            "fit ms": 1e3 * ours,
            "with intervals ms": 1e3 * seconds(whole),
        }
        if n == 10_000:
            naive = seconds(lambda x=x, y=y: sort_every_slope(x, y))
            same_slope &= np.isclose(
                sort_every_slope(x, y), model().fit().params["slope"], 1e-12, 0
            )
            row |= {"sorting ms": 1e3 * naive, "ratio": naive / ours}
        rows.append(row | {"peak MB": peak_megabytes(whole)})
    show(rows)
    return same_slope


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["trees", "study", "passing_bablok"])
    parser.add_argument("--sizes", nargs="+", type=int, default=[10**k for k in range(2, 7)])
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    if "trees" in args.parts and not trees(args.sizes, args.rounds):
        sys.exit("agreemod and partykit grew different numbers of leaves")
    if "study" in args.parts:
        study()
    if "passing_bablok" in args.parts and not passing_bablok():
        sys.exit("the two Passing-Bablok slopes differ")


if __name__ == "__main__":
    main()
