import numpy as np
import pandas as pd
import pytest
from scipy import stats

import agreemod as am
from tests.support import assert_same_results, study

DATA = study().assign(c=lambda d: (d["b"] + d["age"] / 20).mask(d.index % 7 == 0))
DATA.loc[::9, "a"] = np.nan


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"scale": "ratio"},
        {"scale": "percent"},
        {"subject": "who"},
        {"subject": "who", "replicates": "unpaired"},
    ],
)
def test_each_pair_is_its_own_bland_altman_analysis(design):
    margin = 1.06 if design.get("scale") == "ratio" else 6
    res = am.compare_methods("a + b + c", DATA, **design).fit(acceptable=margin, robust=True)
    for first, second in (("a", "b"), ("a", "c"), ("b", "c"), ("c", "a")):
        alone = am.bland_altman(f"{first} - {second}", DATA, **design).fit(
            acceptable=margin, robust=True
        )
        assert_same_results(res.pair(first, second), alone)
        assert res.pair(first, second).nobs_dropped == alone.nobs_dropped
        assert res.pair(first, second).cautions == alone.cautions
        if first < second:
            assert res.params[f"sd[{first} - {second}]"] == alone.params["sd"]
            assert res.within_acceptable[f"{first} - {second}"] == alone.within_acceptable


def test_a_reference_is_subtracted_and_must_be_a_method():
    res = am.compare_methods("a + b + c", DATA, reference="b").fit()
    assert list(res.tests.index) == ["paired_t[a - b]", "paired_t[c - b]"]
    with pytest.raises(am.AgreemodError, match="reference must be one of 'a', 'b', 'c'"):
        am.compare_methods("a + b + c", DATA, reference="z")
    with pytest.raises(am.AgreemodError, match="in common"):
        am.compare_methods("a + b + c", DATA.assign(c=DATA["b"].where(DATA["a"].isna())))


def test_the_three_kinds_of_plot():
    res = am.compare_methods("a + b + c", DATA).fit(acceptable=6)
    panels = res.plot().axes
    assert len(panels) == 3 and len({each.get_ylim() for each in panels}) == 1
    assert len(res.plot(kind="intervals").axes) == 1
    x, y = res.plot(kind="mountain").lines[1].get_data()
    assert x[y.argmax()] == pytest.approx((DATA["a"] - DATA["b"]).median(), abs=0.1)


def devices(n=60):
    rng = np.random.default_rng(0)
    level = rng.normal(100, 10, n)
    data = {"r": level, "a": level + rng.normal(1, 1, n), "b": level + rng.normal(0, 3, n)}
    return pd.DataFrame(data).assign(who=np.arange(n) % 12, b=lambda d: d["b"].mask(d.index < 5))


@pytest.mark.parametrize("scale", ["difference", "percent", "ratio"])
def test_contrasts_are_scipys_paired_t(scale):
    data = devices().dropna()
    error = {
        "difference": lambda x: x - data["r"],
        "percent": lambda x: 200 * (x - data["r"]) / (x + data["r"]),
        "ratio": lambda x: np.log(x / data["r"]),
    }[scale]
    a, b = error(data["a"]), error(data["b"])
    res = am.compare_methods("a + r + b", devices(), reference="r", scale=scale).fit()
    for name, (first, second) in {"mae": (a.abs(), b.abs()), "bias": (a, b)}.items():
        test = stats.ttest_rel(first, second)
        figures = np.array([(first - second).mean(), *test.confidence_interval(0.9)])
        expected = [*(np.exp(figures) if scale == "ratio" else figures), test.pvalue]
        assert res.contrasts(0.1).loc[f"{name}[a - b]"].tolist() == pytest.approx(expected)


def test_contrasts_leave_out_one_subject_at_a_time():
    data = devices().dropna().eval("gap = abs(a - r) - abs(b - r)")
    refits = np.array([data["gap"][data["who"] != k].mean() for k in range(12)])
    shares = data["who"].value_counts(normalize=True)  # Kish's effective number of subjects.
    half = stats.t.ppf(0.975, 1 / (shares**2).sum() - 1) * np.sqrt(11 * refits.var())
    model = am.compare_methods("a + b + r", devices(), reference="r", subject="who")
    found = model.fit().contrasts().loc["mae[a - b]"]
    assert found[:3].tolist() == pytest.approx(data["gap"].mean() + np.array([0, -half, half]))


def test_contrasts_of_unpaired_replicates_compare_the_subjects_means():
    model = am.compare_methods(
        "a + b + r", devices(), reference="r", subject="who", replicates="unpaired"
    )
    means = am.compare_methods("a + b + r", devices().groupby("who").mean(), reference="r")
    pd.testing.assert_frame_equal(model.fit().contrasts(), means.fit().contrasts())
