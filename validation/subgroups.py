"""Rank trees, held-out leaves and the artefact of splitting on the mean.

usage: python validation/subgroups.py [ranks] [subjects] [holdout] [mean]
"""

from functools import partial

import numpy as np
from harness import covers, main, rates, show
from populations import REAL, draw, newcomers, true_limits

import agreemod as am

RUNS = 2000
FORMULA = "diff ~ x1 + x2 + x3 + x4 + x5"
# The bias and the SD in each true subgroup of tree_data.
LAWS = {
    "null": ([0], [1]),
    "stump3": ([0, 0.4], [1, 2]),
    "tree1": ([0, 0.5, 0.3], [1, 1, 2]),
    "tree2": ([0, 0.5, 0, 0.5], [1, 1, 2, 2]),
}


def rejects(model, methods=("ctree", "mob"), **options):
    return {
        f"{method}{', ranks' * robust}": model.fit(
            method=method, robust=robust, max_depth=1, **options
        ).pvalue
        <= 0.05
        for method in methods
        for robust in (False, True)
    }


def null_run(name, n, rng):
    data = am.simulation.tree_data("null", n, rng).assign(diff=np.subtract(*draw(name, n, rng)))
    return rejects(am.coat(FORMULA, data))


def power_run(scenario, n, rng):
    return rejects(am.coat(FORMULA, am.simulation.tree_data(scenario, n, rng)))


def step_in_sd(gross, rng):
    data = am.simulation.tree_data("null", 300, rng)
    data["diff"] *= np.where(data["x1"] > 0, 1.5, 1) * np.where(rng.random(300) < gross, 10, 1)
    return rejects(am.coat(FORMULA, data))


def ranks():
    cells = [(name, n) for name in ("normal", *REAL) for n in (100, 500)]
    show(
        "Level (%)",
        {f"{name}, {n}": rates(partial(null_run, name, n), 2 * RUNS) for name, n in cells},
    )
    cells = [("stump1", 500), ("stump2", 200), ("stump3", 200), ("tree2", 200)]
    rows = {f"{name}, {n}": rates(partial(power_run, name, n), RUNS) for name, n in cells}
    rows |= {
        f"SD step, {share:.0%} gross errors": rates(partial(step_in_sd, share), RUNS)
        for share in (0, 0.02)
    }
    show("Power (%)", rows)


def subject_run(shift, is_even, rng):
    counts = (
        np.full(20, 20) if is_even else np.exp(rng.uniform(np.log(2), np.log(500), 20)).astype(int)
    )
    subject = np.repeat(np.arange(20), counts)
    noise = (rng.normal(size=20)[subject] + rng.normal(size=len(subject))) / np.sqrt(2)
    data = {"diff": noise + shift * (subject % 2), "group": subject % 2 == 1}
    return rejects(am.coat("diff ~ group", data, subject=subject), ["ctree"], min_size=3)


def subjects():
    rows = {
        f"shift {shift} SD, {'20' if is_even else '2 to 500'} readings": rates(
            partial(subject_run, shift, is_even), RUNS
        )
        for shift in (0, 1.5)
        for is_even in (True, False)
    }
    show("Splits (%) among 20 subjects", rows)


def leaf_coverage(res, scenario):
    """Against the bias and SD of new subjects who would fall in each leaf."""
    if len(res.nodes) == 1:
        return {}
    new = newcomers(scenario)
    bias, sd = np.array(LAWS[scenario])[:, new["subgroup"]]
    leaves, bounds, found = res.predict(new)["node"].to_numpy(), res.conf_int(), []
    for leaf in np.unique(leaves):
        inside = leaves == leaf
        limits = true_limits(
            bias[inside].mean(), np.sqrt(np.mean(sd[inside] ** 2) + bias[inside].var())
        )
        found.append(list(covers(bounds, {f"{k}[{leaf}]": v for k, v in limits.items()}).values()))
    of_bias, of_sd, *of_limits = np.mean(found, axis=0)
    return {"bias": of_bias, "sd": of_sd, "limits": np.mean(of_limits)}


def holdout_run(scenario, n, options, rng):
    res = am.coat(FORMULA, am.simulation.tree_data(scenario, n, rng)).fit(**options, rng=rng)
    has_split = len(res.nodes) > 1
    found = {"splits": has_split} | leaf_coverage(res, scenario)
    if "holdout" in options and has_split:
        found["confirmed, of splits"] = res.tests["pvalue"]["confirmation"] <= 0.05
    return found


def holdout():
    choices = {
        "same rows": {},
        "held out": {"holdout": 0.5},
        "held out, robust": {"holdout": 0.5, "robust": True},
    }
    rows = {
        f"{scenario}, {label}": rates(
            partial(holdout_run, scenario, 400, options), RUNS * (10 if scenario == "null" else 1)
        )
        for scenario in LAWS
        for label, options in choices.items()
    }
    show("400 rows: trees that split, and their leaves' coverage (%)", rows)


def artefact(rng):
    a, b = rng.normal(100, 10, 300) + np.array([[5], [1]]) * rng.normal(size=(2, 300))
    res = am.coat("a - b ~ mean", {"a": a, "b": b}).fit()
    has_split = len(res.nodes) > 1
    on_reference = am.coat("a - b ~ b", {"a": a, "b": b}).fit(max_depth=1).pvalue <= 0.05
    cautioned = "unequal_precision" in res.cautions if has_split else np.nan
    return {
        "splits on mean": has_split,
        "of those, cautioned": cautioned,
        "splits on b": on_reference,
    }


def mean():
    show("Error SDs of 5 and 1, no bias (%)", {"n = 300": rates(artefact, RUNS)})


if __name__ == "__main__":
    main({part.__name__: part for part in (ranks, subjects, holdout, mean)})
