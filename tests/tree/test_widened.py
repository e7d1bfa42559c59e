"""Widened intervals, rebuilt from plain Bland-Altman analyses of each node's rows."""

import numpy as np
import pandas as pd
import pytest

import agreemod as am
from tests.support import notes

DATA = am.simulation.tree_data("tree2", 400, rng=0).eval("b = 50 + x5").eval("a = b + diff")
DATA = DATA.drop(columns="diff").assign(who=np.arange(400))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({}, {}),
        ({"scale": "ratio"}, {"method": "mob"}),
        ({"subject": "who"}, {"robust": True}),
    ],
)
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_every_interval_follows_the_recipe(model, options, alpha):
    tree = am.coat("a - b ~ x1 + x2 + x3", DATA, **model)
    res, plain = tree.fit(ci="widened", **options), tree.fit(**options)
    nodes, stretched = res.nodes, []
    pd.testing.assert_frame_equal(nodes, plain.nodes)
    pd.testing.assert_frame_equal(res.node(1).conf_int(alpha), plain.node(1).conf_int(alpha))
    for number in nodes.index[1:]:
        expected, path = plain.node(number).conf_int(alpha / 5), [number]
        while path[0] != 1:
            path.insert(0, int(nodes.loc[path[0], "parent"]))
        if weak := [k for k in path[:-1] if nodes.loc[k, "pvalue"] > alpha / 50]:
            parent = plain.node(weak[0]).conf_int(alpha)
            expected["lower"] = np.minimum(expected["lower"], parent["lower"])
            expected["upper"] = np.maximum(expected["upper"], parent["upper"])
        stretched.append(bool(weak))
        pd.testing.assert_frame_equal(res.node(number).conf_int(alpha), expected)
        if nodes.loc[number, "is_leaf"]:
            own = res.conf_int(alpha).loc[[f"{name}[{number}]" for name in expected.index]]
            assert own.to_numpy() == pytest.approx(expected.to_numpy())
    assert not all(stretched) and (any(stretched) or alpha > 0.05)
    assert "selected_subgroups" in plain.cautions.keys() - res.cautions.keys()
    assert "selected_subgroups" not in res.node(2).cautions and res.pvalues.isna().all()
    assert "rests on simulation" in notes(res) and "look more different" in notes(res.node(2))


def test_a_tree_without_adjustment_is_judged_as_if_it_had_it():
    tree = am.coat("a - b ~ x1 + x2 + x3", DATA)
    adjusted, bare = (tree.fit(ci="widened", adjust=k, max_depth=1) for k in ("sidak", "none"))
    for alpha in np.array([40, 60]) * adjusted.pvalue:
        pd.testing.assert_frame_equal(adjusted.conf_int(alpha), bare.conf_int(alpha))


def test_the_reports_subgroups_use_every_row_and_no_seed():
    one, other = (
        am.report("a - b ~ x1 + x2", DATA, rng=seed, robust=False).results for seed in (0, 1)
    )
    expected = am.coat("a - b ~ x1 + x2", DATA).fit(ci="widened").conf_int()
    for results in (one, other):
        pd.testing.assert_frame_equal(results["subgroups"].conf_int(), expected)
        assert results["coat"].held_out.sum() == 200
    given = am.report("a - b ~ x1 + x2", DATA, holdout=0.3).results
    assert given["subgroups"] is given["coat"] and given["coat"].held_out.sum() == 120


@pytest.mark.parametrize(("count", "is_found"), [(7, False), (8, True), (24, True)])
def test_few_subjects_get_smaller_subgroups(count, is_found):
    rng, who = np.random.default_rng(0), np.repeat(np.arange(count), 40)
    running = rng.random(len(who)) < 0.5
    data = {"diff": rng.normal(size=len(who)) + 3 * running, "running": running, "who": who}
    document = am.report("diff ~ running", data, subject="who")
    assert len(document.results["subgroups"].nodes) == (3 if is_found else 1)
    assert (f"With only {count} subjects" in str(document)) == is_found
    assert "min_size=5, min_split=8" in document.results["coat"].cautions["untested"]
