import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import agreemod as am
from agreemod.numerics.partitions import adjusted_rand_index
from agreemod.simulation.concordance import MEAN_PATTERNS
from agreemod.simulation.reference_band import correlated_uniforms
from agreemod.simulation.study import mean_and_error

sim = am.simulation


@pytest.mark.parametrize(
    ("scenario", "shares", "means", "sds"),
    [
        ("stump3", [0.25, 0.75], [0, 0.4], [1, 2]),
        ("tree1", [0.3, 0.45, 0.25], [0, 0.5, 0.3], [1, 1, 2]),
        ("tree2", [0.24, 0.36, 0.16, 0.24], [0, 0.5, 0, 0.5], [1, 1, 2, 2]),
    ],
)
def test_scenarios_follow_the_paper(scenario, shares, means, sds):
    groups = sim.tree_data(scenario, 200_000, rng=1).groupby("subgroup")["diff"]
    assert_allclose(
        [groups.size() / 200_000, groups.mean(), groups.std()], [shares, means, sds], atol=0.025
    )


def test_adjusted_rand_index_by_counting_pairs():
    first, second = np.random.default_rng(1).integers(3, size=(2, 40))
    second[:25] = first[:25]
    same = np.array(
        [
            (first[i] == first[j], second[i] == second[j])
            for i, j in itertools.combinations(range(40), 2)
        ]
    )
    chance = same.mean(axis=0).prod()
    assert adjusted_rand_index(first, second) == pytest.approx(
        (same.all(axis=1).mean() - chance) / (same.mean() - chance)
    )


def test_tree_study_against_the_reference_rates():
    study = sim.tree_study("stump2", 200, n_rep=600, rng=1)
    assert_allclose(study.frame["rejection_rate"], [0.395, 0.455, 0.004], atol=0.06)
    assert "stump2" in study.summary().as_text()
    assert_allclose(study.plot().axes[0].lines[1].get_ydata(), study.frame.loc[1, "rejection_rate"])


def test_a_study_is_silent_and_the_same_for_any_n_jobs_and_on_dask(capsys):
    import joblib
    from dask.distributed import Client

    def run(**options):
        return sim.tree_study(["null", "tree1"], 100, n_rep=60, rng=1, **options).frame

    expected = run()
    pd.testing.assert_frame_equal(run(n_jobs=2), expected, check_exact=True)
    assert capsys.readouterr() == ("", "")
    cluster = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with Client(**cluster) as client, joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(run(n_jobs=-1), expected, check_exact=True)
        assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_misspelt_fit_option():
    with pytest.raises(am.AgreemodError, match="Did you mean 'max_depth'"):
        sim.tree_study("null", 50, methods={"stump": {"maxdepth": 1}})


def test_mean_patterns_against_table_2():
    printed = {
        1: [-1.5, -1.5, 1.5, 1.5],
        3: [-1.5, 1.5, 1.5, 1.5],
        4: [0.5, -0.5, 0.5, 0.5],
        8: [0.5, -1.5, 0.5, 1.5],
        14: [0.5, -0.5, -0.5, -0.5],
        19: [-0.5, 1.5, -0.5, -1.5],
        24: [0.5, -0.5, -0.5, 0.5],
        30: [0.5, 1.5, -0.5, 1.5],
    }
    assert len(MEAN_PATTERNS) == 30
    assert {number: MEAN_PATTERNS[number - 1].tolist() for number in printed} == printed


def test_mcd_resists_outliers_better_than_the_sample_estimator():
    study = sim.concordance_study(
        5, 40, covariances=0, exclusions=0, outliers=True, n_rep=30, rng=1
    )
    frame = study.frame.query("m == 2").set_index("method")
    one_step = stats.norm.cdf(1.5) ** 2 + stats.norm.sf(1.5) ** 2
    assert_allclose(frame["true_rate"], one_step**2, atol=5e-4)
    assert len(frame) == 7 and frame.loc["mcd", "abs_error"] < frame.loc["sample", "abs_error"] / 2
    assert max(map(len, study.summary().as_text().splitlines())) <= 80
    assert study.plot().axes[0].get_title() == "With outliers"


def test_correlated_uniforms():
    first, second = correlated_uniforms(0.75, 100_000, np.random.default_rng(1))
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(0.75, abs=0.01)
    assert stats.kstest(second, "uniform").pvalue > 0.01


def test_the_band_holds_its_share_at_the_threshold():
    study = sim.reference_band_study(["I", "II", "IV"], 200, n_rep=60, rng=1)
    assert_allclose(study.frame["ccc"], [0.75, 0.95, 0.6], atol=0.015)
    assert_allclose(study.frame["share_outside"][:2], [0.05, 0], atol=0.007)
    assert len(study.plot().axes) == 3 and "IV" in study.summary().as_text()


def test_the_smallest_designs():
    options = {"covariances": 0, "exclusions": 0, "outliers": False, "methods": "binomial"}
    assert len(sim.concordance_study(1, 5, **options, n_rep=1, rng=0).frame) == 2
    assert len(sim.reference_band_study("I", 3, n_rep=1, rng=0).frame) == 1
    assert sim.tree_study("null", 2, n_rep=1, rng=0).frame["rejection_rate"].max() == 0


@pytest.mark.parametrize("methods", [{}, ["mob"], {"one": {}, "two": "mob"}])
def test_methods_map_labels_to_options(methods):
    with pytest.raises(am.AgreemodError, match="methods must map each label"):
        sim.tree_study("null", 50, methods=methods)


def test_the_monte_carlo_error_needs_two_runs():
    assert mean_and_error("x", np.array([1, np.nan, 3])) == {"x": 2, "x_se": pytest.approx(1)}
    assert np.isnan(mean_and_error("x", np.array([1, np.nan]))["x_se"])
