"""Robust limits and unequal counts. Expected values come from simulation or the definitions."""

import numpy as np
import pandas as pd
import pytest

import agreemod as am
from tests.support import study

NHANES = am.datasets.load_nhanes()
WEIGHT = (NHANES["weight_reported"] - NHANES["weight_measured"]).dropna().to_numpy()


def holds(res, name, truth):
    low, high = res.conf_int().loc[name]
    return low <= truth <= high


def test_robust_limits_cover_on_resampled_nhanes_where_exact_ones_do_not():
    rng, truth = np.random.default_rng(1), WEIGHT.mean() - 1.959964 * WEIGHT.std()
    models = [am.BlandAltman(rng.choice(WEIGHT, 200)) for _ in range(300)]
    assert np.mean([holds(m.fit(robust=True), "loa_lower", truth) for m in models]) >= 0.87
    assert np.mean([holds(m.fit(), "loa_lower", truth) for m in models]) < 0.65


def test_the_default_allows_for_very_unequal_counts():
    rng, inside = np.random.default_rng(2), []
    for _ in range(250):
        who = np.repeat(np.arange(40), np.exp(rng.uniform(0.7, 6.9, 40)).astype(int))
        res = am.BlandAltman(
            rng.normal(size=40)[who] + rng.normal(size=len(who)), subject=who
        ).fit()
        inside.append(holds(res, "sd", np.sqrt(2)))
    assert np.mean(inside) >= 0.92


def test_robust_subjects_count_equally_and_the_error_is_the_jackknifes():
    rng = np.random.default_rng(3)
    who = np.repeat(np.arange(15), rng.integers(1, 9, 15))
    data = pd.DataFrame({"who": who, "d": rng.standard_t(2, 15)[who] + rng.normal(size=len(who))})

    def log_sd(rows):
        by = rows.groupby("who")["d"]
        within = ((rows["d"] - by.transform("mean")) ** 2).sum() / (len(rows) - by.ngroups)
        return np.log(by.mean().var() + (1 - (1 / by.size()).mean()) * within) / 2

    res = am.bland_altman("d", data, subject="who").fit(robust=True)
    refits = [log_sd(data[data["who"] != each]) for each in range(15)]
    assert res.params["bias"] == pytest.approx(data.groupby("who")["d"].mean().mean())
    assert res.params["sd"] == pytest.approx(np.exp(log_sd(data)))
    assert res.bse["sd"] / res.params["sd"] == pytest.approx(np.sqrt(14) * np.std(refits))


def test_a_robust_verdict_needs_the_observed_share():
    diff = np.tile(np.r_[np.zeros(92), [3, -3] * 4], 50)
    model = am.BlandAltman(diff)
    assert model.fit(acceptable=2.5).within_acceptable
    res = model.fit(acceptable=2.5, robust=True)
    assert res.conf_int().loc["loa_upper", "upper"] < 2.5
    assert (res.within_acceptable, res.share_acceptable) == (False, 0.92)
    assert "not shown to be acceptable" in model.fit(acceptable=2.5).cautions["not_normal"]


def test_a_difference_on_the_bound_is_inside():
    assert (
        am.BlandAltman([0.4, 1.1, 5], [0.1, 0.8, 1]).fit(acceptable=0.3).share_acceptable == 2 / 3
    )


def test_unpaired_readings_are_compared_in_every_pairing():
    data = study(30).assign(a=lambda d: d["a"].mask(d.index % 4 == 0))
    res = am.bland_altman("a - b", data, subject="who", replicates="unpaired").fit(
        acceptable=(-9, 14)
    )
    gaps = [
        np.subtract.outer(g["a"].dropna().to_numpy(), g["b"].to_numpy())
        for _, g in data.groupby("who")
    ]
    assert res.share_acceptable == pytest.approx(
        np.mean([np.mean((g >= -9) & (g <= 14)) for g in gaps])
    )


@pytest.mark.parametrize(
    ("analysis", "option"),
    [
        (am.bland_altman, {"ci": "exact"}),
        (am.bland_altman, {"method": "percentile"}),
        (am.ccc, {"ci": "bootstrap"}),
        (am.pitman_morgan, {"method": "spearman"}),
    ],
)
def test_a_contradicting_option_is_an_error(analysis, option):
    with pytest.raises(am.AgreemodError, match="robust=True"):
        analysis("a - b", study()).fit(robust=True, **option)


def test_repeatability_of_the_peak_flow_meters():
    meters = {"wright": ["wright1", "wright2"], "mini": ["mini1", "mini2"]}
    wide = am.datasets.load_pefr()
    model = am.bland_altman(
        "wright - mini", am.from_replicates(wide, meters), subject="subject", replicates="unpaired"
    )
    found, sd = (
        model.fit().repeatability().loc["mini"],
        np.sqrt(np.mean((wide["mini1"] - wide["mini2"]) ** 2) / 2),
    )
    assert (found["within_sd"], found["cv"]) == pytest.approx(
        (sd, 100 * sd / wide[meters["mini"]].mean().mean())
    )


def test_planning_for_approximate_intervals_gives_the_published_83():
    plan = (0.001167, 0.001129, 0.004)  # Lu et al. (2016), and MedCalc's manual.
    assert (am.loa_sample_size(*plan), am.loa_sample_size(*plan, ci="approximate")) == (97, 83)
