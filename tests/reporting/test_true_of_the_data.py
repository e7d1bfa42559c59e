"""Sentences that could be false of the data at hand. Each is checked against those data."""

import re

import numpy as np
import pandas as pd
import pytest

import agreemod as am
from agreemod.cli import main
from tests.reporting.support import said
from tests.support import notes, study


@pytest.mark.parametrize("robust", [False, True])
def test_the_bias_is_the_mean_that_it_is_called(robust):
    who = np.repeat(np.arange(50), np.r_[np.full(40, 1), np.full(10, 20)])
    diff = pd.Series(np.where(who < 40, 2, -2) + np.random.default_rng(0).normal(size=240))
    data = {"a": 100 + diff + who, "b": 100.0 + who, "who": who}
    result = said(am.report("a - b", data, subject="who", robust=robust), "Result")
    called, value = re.search(r"bias \((.*?)\) is (\S+)", result).groups()
    expected = diff.groupby(who).mean().mean() if robust else diff.mean()
    assert ("subjects' means" in called) == robust
    assert float(value) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(("factor", "sd", "is_blamed"), [(1.05, 0.5, False), (1, 12, True)])
def test_precision_is_blamed_only_for_a_slope_that_it_could_cause(factor, sd, is_blamed):
    rng, truth = np.random.default_rng(0), np.linspace(10, 100, 200)
    res = am.BlandAltman(factor * truth + rng.normal(0, sd, 200), truth + rng.normal(0, 0.5, 200))
    assert res.fit().checks()["pvalue"]["trend"] < 0.05
    assert ("unequal_precision" in res.fit().cautions) == is_blamed


def test_a_split_of_five_sds_in_a_small_sample_is_stable():
    kind = np.tile(["x", "y"], 18)
    data = {"diff": 5 * (kind == "x") + np.random.default_rng(0).normal(size=36), "kind": kind}
    stability = am.coat("diff ~ kind", data).fit().stability(100, rng=0)
    assert stability.variables.loc["kind"].iloc[0] > 0.9
    assert "were shrunk" in str(stability.summary())
    large = am.coat("a - b ~ sex", study()).fit().stability(10, rng=0)
    assert "were shrunk" not in str(large.summary())


def test_gross_errors_within_one_subject_are_named():
    rng, who = np.random.default_rng(5), np.repeat(np.arange(10), 97)
    old = rng.normal(80, 6, 970)
    new = old + np.r_[-8, rng.normal(0, 1.5, 9)][who] + rng.normal(0, 3, 970)
    old[100:105] = [35, 30, 33, 22, 12]
    data = {"new": new, "old": old, "who": who}
    assert (
        "index 104"
        in am.bland_altman("new - old", data, subject="who").fit().cautions["gross_errors"]
    )


def test_a_tree_that_is_not_tested_blames_its_setting():
    model = am.coat("a - b ~ age", study(24))
    assert "was set to need 25" in model.fit(min_split=25).cautions["untested"]
    assert "untested" not in model.fit(min_size=5, min_split=8).cautions


@pytest.mark.parametrize("flags", [[], ["--where", "age > 25"]])
def test_the_command_counts_a_files_rows_from_one(tmp_path, capsys, flags):
    data = study(60)
    data.loc[39, ["a", "age"]] = 400, 50
    data.to_csv(tmp_path / "d.csv", index=False)
    main([str(tmp_path / "d.csv"), "a - b", *flags])
    text = " ".join(capsys.readouterr().out.split())
    assert "row 40 of the data" in text and "index" not in text


def test_a_columns_name_is_not_taken_for_advice(tmp_path):
    def page(name):
        data = study().rename(columns={"a": name})
        am.report(f"I(`{name}` - b)", data, calibration=True).save(tmp_path / "r.html")
        return (tmp_path / "r.html").read_text("utf-8").count("The section Calibration is left out")

    assert page("dose=5") == page("--dose") == page("dose") > 0


@pytest.mark.parametrize("options", [{"holdout": 0.4}, {"max_depth": 2}])
def test_options_of_the_tree_are_not_ignored_silently(options):
    with pytest.warns(am.AgreemodWarning, match=f"{next(iter(options))}.* has no effect"):
        am.report("a - b", study(), **options)


@pytest.mark.parametrize("name", ["holdout", "max_depth"])
def test_a_negative_option_of_the_tree_is_refused_without_covariates(name):
    with pytest.raises(am.AgreemodError, match=name):
        am.report("a - b", study(), **{name: -5})


def trending(steps, monitor=None):
    truth = 5 + np.c_[np.zeros(len(steps)), steps.cumsum(axis=1)]
    a, b = truth + 0.4 * np.random.default_rng(1).normal(size=(2, *truth.shape))
    who, time = np.indices(truth.shape).reshape(2, -1)
    data = {"a": (a if monitor is None else monitor).ravel(), "b": b.ravel(), "id": who, "t": time}
    return am.concordance_rate("a - b", data, subject="id", time="t").fit(exclusion=0.5)


def test_a_model_rate_far_from_the_observed_one_is_cautioned():
    rng = np.random.default_rng(0)
    assert "not_normal" in trending(rng.exponential(1, (400, 3)) - 0.6).cautions
    assert "not_normal" not in trending(rng.normal(0.4, 1, (400, 3))).cautions


def test_the_chance_rate_shows_that_a_monitor_which_only_drifts_upwards_tracks_nothing():
    rng = np.random.default_rng(0)
    drift = np.arange(4) + rng.normal(0, 0.05, (200, 4))
    res = trending(rng.normal(1.2, 1, (200, 3)), monitor=drift)
    assert res.params["conventional"] == pytest.approx(res.chance, abs=0.01) and res.chance > 0.8
    assert re.search(rf"[Cc]hance.*{100 * res.chance:.0f}", f"{res.summary()} {notes(res)}")


def test_a_page_has_the_readers_words_for_subgroups_and_sections():
    by_sex, by_age = (am.coat(f"a - b ~ {x}", study(300)).fit(max_depth=1) for x in ("sex", "age"))
    table = am.summary_table([by_sex, by_age])
    assert "sex is F" in table.as_html() and "age ≤ 50" in table.as_html()
    assert {"sex in {F}", "age <= 50"} <= set(table.frame.index)
    assert {"F", "M"} <= {text.get_text() for ax in by_sex.plot().axes for text in ax.texts}
    data = study(150).assign(arm=lambda d: d.index % 3 + 1)
    data.loc[5, "a"] += 90
    assert "There are cautions for arm 3;" in said(am.report("a - b", data, by="arm"), "Overview")
