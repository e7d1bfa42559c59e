"""How often the trees and the group test reject when nothing differs.

usage: python validation/levels.py [permutation] [ties] [subjects]
"""

from functools import partial

import numpy as np
import pandas as pd
from harness import main, rates, show

import agreemod as am

METHODS = ("ctree", "disttree", "mob")


def null_run(n, skewed, rng):
    data = am.simulation.tree_data("null", n, rng)
    data["diff"] = rng.exponential(size=n) if skewed else data["diff"]
    data["group"] = np.arange(n) % 2 == 0
    tree, groups = am.coat("diff ~ x1 + x2 + x3 + x4 + x5", data), am.ba_test("diff ~ group", data)
    shuffled = {"pvalues": "permutation", "n_permutations": 999, "rng": rng}
    found = {m: tree.fit(method=m, max_depth=1, **shuffled).pvalue <= 0.05 for m in METHODS}
    found["ba_test"] = groups.fit(**shuffled).pvalue <= 0.05
    for method in ("ctree", "mob"):
        found[f"{method}, asymptotic"] = tree.fit(method=method, max_depth=1).pvalue <= 0.05
    return found | {"ba_test, asymptotic": groups.fit().pvalue <= 0.05}


def permutation():
    rows = {
        f"{shape}, n = {n}": rates(partial(null_run, n, shape == "exponential"), 4000)
        for shape in ("normal", "exponential")
        for n in (30, 50, 500)
    }
    show("Level (%), 4,000 runs, 999 permutations", rows)


def sorted_run(rng):
    data = {"diff": np.sort(rng.normal(size=200)), "x": rng.integers(1, 6, 200)}
    model = am.coat("diff ~ x", data)
    return {ties: len(model.fit(method="mob", ties=ties).nodes) > 1 for ties in ("values", "rows")}


def ties():
    show("MOB splits (%) on sorted null data, 4,000 runs", {"n = 200": rates(sorted_run, 4000)})


def repeated_data(rng):
    """60 subjects with 2 to 10 readings each, and a within-subject correlation of 0.5."""
    subject = np.repeat(np.arange(60), rng.integers(2, 11, 60))
    n = len(subject)
    data = pd.DataFrame({"subject": subject, "reading": rng.normal(size=n)})
    data["diff"] = (rng.normal(size=60)[subject] + rng.normal(size=n)) / np.sqrt(2)
    data["age"] = rng.normal(size=60)[subject]
    data["sex"] = rng.choice(["F", "M"], 60)[subject]
    data["site"] = rng.choice(list("ABCD"), 60)[subject]
    data["level"] = rng.normal(size=60)[subject] + 0.5 * rng.normal(size=n)
    data["arm"] = rng.choice(["left", "right"], n)
    return data


COVARIATES = {
    "number, constant in subject": "age",
    "2 levels, constant in subject": "sex",
    "4 levels, constant in subject": "site",
    "number, varying like mean": "level",
    "number, varying freely": "reading",
    "2 levels, varying": "arm",
    "all six": "age + sex + site + level + reading + arm",
}


def subject_run(terms, rng):
    data = repeated_data(rng)
    model = am.coat(f"diff ~ {terms}", data, subject="subject")
    return {
        "ctree": model.fit(max_depth=1).pvalue <= 0.05,
        "ctree, maximum": model.fit(max_depth=1, statistic="maximum").pvalue <= 0.05,
        "mob": model.fit(method="mob", max_depth=1).pvalue <= 0.05,
        "ctree, subjects ignored": am.coat(f"diff ~ {terms}", data).fit(max_depth=1).pvalue <= 0.05,
    }


def subgroup_run(variable, rng):
    data = repeated_data(rng)
    data["diff"] += data[variable] > 0
    model = am.coat(f"diff ~ {COVARIATES['all six']}", data, subject="subject")
    roots = {
        method: model.fit(method=method, max_depth=1).nodes.loc[1] for method in ("ctree", "mob")
    }
    return {method: root["split_variable"] == variable for method, root in roots.items()}


def subjects():
    rows = {name: rates(partial(subject_run, terms), 4000) for name, terms in COVARIATES.items()}
    show("Level (%) with repeated measurements, 4,000 runs", rows)
    rows = {name: rates(partial(subgroup_run, name), 1000) for name in ("age", "level")}
    show("Root splits on the true variable (%), for a step of one SD in the bias, 1,000 runs", rows)


if __name__ == "__main__":
    main({"permutation": permutation, "ties": ties, "subjects": subjects})
