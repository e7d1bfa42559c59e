"""The tests and the split search, against brute force and simulation."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import agreemod as am
from agreemod.tree.engine.laws import max_normal_log_sf
from agreemod.tree.engine.sorting import sort_stably
from tests.support import NHANES_TREE, notes, study

METHODS = pytest.mark.parametrize("method", ["ctree", "disttree", "mob"])


def gain(d, left, method):
    if method == "mob":
        return -sum(side.sum() * np.log(d[side].var()) for side in (left, ~left))
    h = np.c_[d, (d - d.mean()) ** 2]
    total = (h - h.mean(axis=0))[left].sum(axis=0)
    return total @ np.linalg.solve(np.cov(h.T), total) / (left.sum() * (~left).sum())


@METHODS
@pytest.mark.parametrize("seed", range(3))
def test_splits_against_brute_force(method, seed):
    rng = np.random.default_rng(seed)
    d, x, g = rng.standard_t(5, 90), rng.integers(0, 25, 90), rng.integers(0, 7, 90)
    subsets = [s for size in range(1, 7) for s in itertools.combinations(range(7), size)]
    candidates = {"x": [x <= cut for cut in x], "C(g)": [np.isin(g, s) for s in subsets]}
    for term, sides in candidates.items():
        res = am.coat(f"d ~ {term}", {"d": d, "x": x, "g": g}).fit(
            method=method, alpha=1, max_depth=1
        )
        best = max(gain(d, left, method) for left in sides if 10 <= left.sum() <= 80)
        assert gain(d, res.predict()["node"].to_numpy() == 2, method) == pytest.approx(best)


def test_disttree_has_ctrees_quadratic_statistics():
    model = am.coat(NHANES_TREE, am.datasets.load_nhanes())
    ctree, disttree = model.fit(), model.fit(method="disttree")
    pd.testing.assert_frame_equal(ctree.nodes, disttree.nodes)
    pd.testing.assert_frame_equal(ctree.node_tests(2), disttree.node_tests(2))


def test_adjustments_skip_constant_covariates():
    model = am.coat(
        "a - b ~ visit + who + one + label",
        study().assign(one=0.1, label="x", who=lambda d: d.who % 7),
    )
    for method in ("ctree", "mob"):
        sidak, bonferroni = (
            model.fit(method=method, adjust=a).node_tests(1) for a in ("sidak", "bonferroni")
        )
        assert sidak.loc[["one", "label"]].isna().all(axis=None)
        assert_allclose(sidak["pvalue_adj"], 1 - (1 - sidak["pvalue"]) ** 2)
        assert_allclose(bonferroni["pvalue_adj"], np.minimum(2 * sidak["pvalue"], 1))


def test_ctree_tries_the_second_covariate_and_mob_stops():
    rng = np.random.default_rng(0)
    rare, x = np.arange(200) < 6, rng.normal(size=200)
    model = am.coat(
        "d ~ rare + x", {"d": rng.normal(size=200) + 9 * rare + 2 * (x > 0), "rare": rare, "x": x}
    )
    assert model.fit().nodes.loc[1, "split_variable"] == "x"
    assert "no split of it leaves 10 rows" in notes(model.fit(method="mob"))


@pytest.mark.parametrize("statistic", [1.5, 3.0])
def test_maximum_law_against_scipy(statistic):
    correlation = np.kron(1.25 * np.eye(3) - 0.25, [[1, 0.6], [0.6, 1]])
    for size in (2, 6):
        edge = np.full(size, statistic)
        law = stats.multivariate_normal(cov=correlation[:size, :size], seed=1)
        expected = 1 - law.cdf(edge, lower_limit=-edge)
        assert np.exp(max_normal_log_sf(statistic, correlation[:size, :size])) == pytest.approx(
            expected, rel=5e-3
        )


def test_maximum_statistic_of_a_factor_against_permutations():
    rng = np.random.default_rng(1)
    model = am.coat(
        "d ~ g",
        {"d": rng.uniform(size=600), "g": rng.choice(list("abcd"), 600, p=[0.4, 0.3, 0.2, 0.1])},
    )
    exact = model.fit(statistic="maximum", pvalues="permutation", rng=1).pvalue
    assert model.fit(statistic="maximum").pvalue == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("method", ["ctree", "mob"])
def test_permutation_pvalues_against_full_enumeration(method):
    d, x = np.array([0.1, 0.5, -0.3, 0.2, 2.0, -1.7]), np.c_[[1, 2, 3, 4, 5, 6], [1, 1, 2, 1, 2, 2]]
    options = {"method": method, "min_size": 2, "min_split": 2, "max_depth": 1}
    every = np.array(
        [
            am.AgreementTree(order, None, x).fit(**options).tests["statistic"]
            for order in itertools.permutations(d)
        ]
    )
    raw = (every[None] >= every[:, None] - 1e-9).mean(axis=1)
    res = am.AgreementTree(d, None, x).fit(
        **options, pvalues="permutation", n_permutations=39999, rng=1
    )
    tests = res.node_tests(1)
    assert_allclose(tests["pvalue"], raw[0], atol=0.01)
    assert_allclose(tests["pvalue_adj"], [np.mean(raw.min(axis=1) <= p) for p in raw[0]], atol=0.01)


def test_the_smallest_permutation_pvalue():
    res = am.coat("a - b ~ age + sex", study(400)).fit(
        pvalues="permutation", n_permutations=99, rng=1
    )
    assert res.node_tests(1).loc["age", "pvalue"] == 1 / 100


@METHODS
def test_permutations_hold_the_level_with_skewed_differences(method):
    rng = np.random.default_rng(2)
    options = {
        "method": method,
        "pvalues": "permutation",
        "n_permutations": 99,
        "rng": rng,
        "max_depth": 1,
    }
    models = (
        am.AgreementTree(rng.exponential(size=30), None, rng.normal(size=(30, 5)))
        for _ in range(800)
    )
    assert 0.027 < np.mean([model.fit(**options).pvalue <= 0.05 for model in models]) < 0.073


def test_mob_is_not_fooled_by_rows_sorted_by_outcome():
    rng = np.random.default_rng(3)
    models = [
        am.AgreementTree(np.sort(rng.normal(size=200)), None, rng.integers(5, size=200))
        for _ in range(200)
    ]
    rate = {
        ties: np.mean([m.fit(method="mob", ties=ties).pvalue < 0.05 for m in models])
        for ties in ("values", "rows")
    }
    assert rate["values"] <= 0.05 and rate["rows"] > 0.8


def test_mob_with_equal_differences_in_a_child():
    rng, x = np.random.default_rng(4), np.linspace(0, 1, 200)
    real = np.where(np.arange(200) < 80, 0.3, rng.normal(size=200))
    nodes = am.AgreementTree(real, None, x).fit(method="mob").nodes
    assert nodes.loc[2, ["nobs", "sd", "is_leaf"]].tolist() == [80, 0, True]
    chance = np.where(np.arange(200) < 10, 0.3, rng.normal(size=200) + 6 * (x > 0.5))
    assert am.AgreementTree(chance, None, x).fit(method="mob").nodes.loc[2, "nobs"] == 100


@METHODS
def test_two_valued_differences_have_one_score(method):
    data = study().assign(a=lambda data: data["b"] + 0.1 * (data["age"] > 50))
    res = am.coat("a - b ~ age", data).fit(method=method)
    assert res.tests.loc["age", "df"] == 1
    assert res.nodes["sd"].tolist()[1:] == [0, 0]


@METHODS
def test_a_factor_with_60_levels(method):
    rng = np.random.default_rng(5)
    level, wide = rng.integers(60, size=6000), rng.random(60) < 0.5
    data = {"d": rng.normal(0, 1 + 2 * wide[level]), "g": level.astype(str)}
    res = am.coat("d ~ g", data).fit(method=method, max_depth=1)
    assert abs(np.corrcoef(res.predict()["node"], wide[level])[0, 1]) > 0.95
    assert "heuristic" in notes(res)


@pytest.mark.parametrize("values", [np.arange(120), [f"P{k}" for k in range(120)]])
def test_an_identifier_gets_a_warning(values):
    with pytest.warns(am.AgreemodWarning, match="'record' looks like an identifier"):
        am.coat("a - b ~ age + record", study().assign(record=values)).fit(statistic="maximum")


def test_measurements_stored_as_text_get_a_warning():
    with pytest.warns(am.AgreemodWarning, match="'crp' is text"):
        am.coat("a - b ~ crp", study().assign(crp=[f"{k % 30 / 7:.2f}" for k in range(120)]))


@METHODS
def test_two_thousand_covariates(method):
    rng = np.random.default_rng(6)
    data = pd.DataFrame(rng.normal(size=(300, 2000))).add_prefix("x")
    data = data.assign(d=rng.normal(size=300) + 2 * (data["x777"] > 0))
    res = am.coat("d ~ " + " + ".join(data.columns[:-1]), data).fit(method=method)
    assert res.nodes.loc[1, "split_variable"] == "x777"


def test_a_tree_deeper_than_the_recursion_limit():
    data = {"x": np.arange(2400) + 0.5, "d": np.resize([1, 1, -1, -1], 2400)}
    res = am.coat("d ~ x", data).fit(method="mob", alpha=1, min_size=2)
    restored = pickle.loads(pickle.dumps(res))
    assert len(res.nodes) > 2000 and res.nodes["depth"].max() > 1000
    pd.testing.assert_frame_equal(restored.predict(data), res.predict())


@pytest.mark.parametrize("options", [{}, {"method": "mob"}, {"statistic": "maximum"}])
def test_the_covariate_is_right_where_p_underflows(options):
    rng = np.random.default_rng(7)
    x = rng.normal(size=(10**6, 2))
    d = rng.normal(size=10**6) + 0.5 * (x[:, 0] > 0) + 0.6 * (x[:, 1] > 0)
    res = am.AgreementTree(d, None, x).fit(max_depth=1, **options)
    assert (res.tests["pvalue"] == 0).all() and res.nodes.loc[1, "split_variable"] == "x2"


@pytest.mark.parametrize("n", [5000, 200_000])
def test_sorting_against_numpy(n):
    rng = np.random.default_rng(8)
    for values in (rng.standard_cauchy(n), rng.normal(size=n), rng.integers(9, size=n), np.ones(n)):
        order, ordered = sort_stably(values)
        assert np.array_equal(order, values.argsort(kind="stable"))
        assert np.array_equal(ordered, np.sort(values))


def test_mob_statistic_on_many_rows_against_its_formula():
    rng, n = np.random.default_rng(9), 200_000
    smooth = rng.uniform(size=n)
    x = np.c_[smooth, smooth.round(1), rng.normal(size=n)]
    d = rng.normal(size=n) + 0.05 * (smooth > 0.8)
    h = np.c_[d, d * d] - [d.mean(), (d * d).mean()]
    u = h @ np.linalg.inv(np.linalg.cholesky(h.T @ h / n)).T
    cuts, expected = np.arange(n // 10, n - n // 10 + 1), []
    for column in x.T:
        order = column.argsort()
        process = (u[order].cumsum(axis=0)[cuts - 1] ** 2).sum(axis=1) * n / (cuts * (n - cuts))
        expected.append(process[np.diff(column[order])[cuts - 1] > 0].max())
    res = am.AgreementTree(d, None, x).fit(method="mob", max_depth=1)
    assert_allclose(res.tests["statistic"], expected, rtol=1e-8)


def test_a_running_order_is_a_real_covariate():
    data = study().assign(run=np.arange(120))
    data["a"] += 20 * (data["run"] >= 60)
    assert am.coat("a - b ~ run", data).fit(max_depth=1).nodes.loc[2, "rule"] == "run <= 59"
