"""The parts of the two lines, against brute force or values found by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import agreemod as am
from agreemod.calibration import slopes
from agreemod.calibration.passing_bablok import _ShiftedSlopes
from tests.support import study


@pytest.mark.parametrize("digits", [9, 0])
def test_narrowing_finds_every_rank_and_keeps_to_its_budget(digits, monkeypatch):
    x, y = np.random.default_rng(0).normal(0, 4, (2, 120)).round(digits)
    pairs, drawn, between = slopes.PairwiseSlopes(x, y), [], slopes.PairwiseSlopes._between
    monkeypatch.setattr(slopes, "_DIRECT", 0)
    monkeypatch.setattr(pairs, "_budget", 500)
    monkeypatch.setattr(pairs, "_between", lambda *a: drawn.append(between(pairs, *a)) or drawn[-1])
    rise, run = np.subtract.outer(y, y), np.subtract.outer(x, x)
    expected = np.sort(rise[run > 0] / run[run > 0])
    for rank in [0, 1, *range(50, pairs.count, 333), pairs.count - 1]:
        drawn.clear()
        ((first, second),) = pairs.select([rank])
        assert rise[first, second] / run[first, second] == pytest.approx(expected[rank], abs=1e-9)
        # One sample of all slopes leaves a seventh of them, and the next leaves few enough.
        assert len(drawn) <= 3 and max(len(each[0]) for each in drawn) <= 510


def test_a_sample_of_the_slopes_is_a_fair_one():
    x, y = np.random.default_rng(0).normal(size=(2, 150))
    pairs = slopes.PairwiseSlopes(x, y)
    ends = pairs._order(-np.inf), pairs._order(np.inf)
    every, some = (pairs._between(*ends, share, np.random.default_rng(0)) for share in (1, 0.3))
    assert len(every[0]) == pairs.count and len(some[0]) == pytest.approx(0.3 * pairs.count, abs=8)
    for members, sampled in zip(every, some, strict=True):
        assert sampled.mean() == pytest.approx(members.mean(), abs=1.5)


def test_slopes_below_minus_one_lie_beyond_the_vertical():
    x, y = np.array([[0, 1, 3], [0, -1.5, 1.5]])
    assert _ShiftedSlopes(x, y).at([-1, 0, 1, 2, 3]) == [-np.inf, 0.5, 1.5, np.inf, np.inf]
    assert _ShiftedSlopes(np.array([0, 1.0]), np.array([0, -0.75])).at([0]) == [-0.75]


def test_a_slope_that_is_one_on_paper_is_exactly_one():
    res = am.passing_bablok("a ~ b", {"a": [0.3, 0.5, 0.9, 1.4], "b": [0.1, 0.3, 0.7, 1.2]}).fit()
    assert res.params["slope"] == 1 and "coarse_readings" not in res.cautions


def test_too_few_rows_leave_the_line_unbounded():
    res = am.passing_bablok("a ~ b", study(4)).fit()
    assert res.predict()[["lower", "upper"]].to_numpy().tolist() == [[-np.inf, np.inf]] * 4
    assert_allclose(res.predict()["predicted"], np.polyval(res.params[::-1], study(4)["b"]))


def test_the_bootstraps_band_surrounds_the_line():
    res = am.passing_bablok("a ~ b", study(30)).fit(ci="bootstrap", n_resamples=99, rng=0)
    line = res.predict({"b": [100]}).iloc[0]
    assert (
        line["predicted"] - 4
        < line["lower"]
        < line["predicted"]
        < line["upper"]
        < line["predicted"] + 4
    )


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_ties_that_end_the_slopes_interval_are_named_in_any_unit(unit):
    b = np.arange(20.0)
    for stray, words in (([3], "has no width"), ([16, 17, 18, 19], "ends at the estimate")):
        a = 2 * b + np.isin(b, stray) * b / 7
        res = am.passing_bablok("a ~ b", {"a": a * unit, "b": b * unit}).fit()
        assert words in res.cautions["coarse_readings"]
    assert not am.passing_bablok("a ~ b", {"a": b * unit / 3, "b": b * unit}).fit().cautions


@pytest.mark.parametrize(("n", "is_coarse"), [(12, True), (11, False)])
def test_few_values_are_coarse_from_three_pairs_each(n, is_coarse):
    data = {"a": np.arange(n) % 4 + np.arange(n) / 50, "b": np.arange(n) % 4}
    assert ("coarse_readings" in am.deming("a ~ b", data).fit().cautions) is is_coarse


@pytest.mark.parametrize("weighted", [False, True])
def test_the_ratio_of_errors_from_unequal_replicates(weighted):
    data = study(30).assign(a=lambda d: d["a"].mask(d.index % 6 == 0))
    res = am.deming("a ~ b", data, subject="who", replicates="unpaired").fit(weighted=weighted)
    groups = data.groupby("who")[["a", "b"]]
    counts, variances = groups.count(), groups.var() / (groups.mean() ** 2 if weighted else 1)
    of_means = (variances * (counts - 1)).sum() / (counts - 1).sum() * (1 / counts).mean()
    given = am.deming("a ~ b", groups.mean()).fit(
        weighted=weighted, variance_ratio=of_means["b"] / of_means["a"]
    )
    assert_allclose(res.params, given.params, rtol=1e-7)


def test_an_explicit_intercept_is_allowed_and_a_covariate_is_not():
    data = study(12)
    pd.testing.assert_series_equal(
        *(am.deming(f, data).fit().params for f in ("a ~ 1 + b", "a ~ b"))
    )
    with pytest.raises(am.AgreemodError, match="one column on each side"):
        am.deming("a ~ b + age", data)
    with pytest.raises(am.AgreemodError, match=r"be estimated\. Pass variance_ratio="):
        am.deming("a ~ b", data.assign(a=data["who"]), subject="who", replicates="unpaired").fit()
