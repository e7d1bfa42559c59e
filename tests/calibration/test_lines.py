import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import agreemod as am
from agreemod.calibration import deming_line
from tests.support import notes, study

DATA = study(60)


def sorted_slopes(x, y):
    """The 1983 paper, literally, on whole numbers or on values without ties."""
    i, j = np.triu_indices(len(x), 1)
    dx, dy = x[j] - x[i], y[j] - y[i]
    with np.errstate(divide="ignore"):
        slopes = np.sort(dy[dx + dy != 0] / dx[dx + dy != 0])
    return slopes, int((slopes < -1).sum())


SHAPES = {
    "continuous": lambda t, rng: (t + rng.normal(size=len(t)), 1.1 * t + rng.normal(size=len(t))),
    "whole numbers": lambda t, rng: (
        (t + rng.normal(size=len(t))).round(),
        (t + rng.normal(size=len(t))).round(),
    ),
    "few values": lambda t, rng: ((t / 9).round(), (t / 7 + rng.normal(0, 0.4, len(t))).round()),
    "skewed": lambda t, rng: (
        np.exp(t / 3).round(),
        (np.exp(t / 3) * rng.lognormal(0, 0.2, len(t))).round(),
    ),
    "exact line": lambda t, rng: ((100 * t).round(), 2 * (100 * t).round() + 1),
}


@pytest.mark.parametrize("n", [25, 601, 1500])
@pytest.mark.parametrize("shape", SHAPES)
def test_passing_bablok_against_sorting_every_slope(shape, n):
    rng = np.random.default_rng(n)
    x, y = SHAPES[shape](rng.uniform(5, 40, n), rng)
    slopes, shift = sorted_slopes(x, y)
    count = len(slopes)
    slope = slopes[[(count - 1) // 2 + shift, count // 2 + shift]].mean()
    rank = round((count - stats.norm.ppf(0.975) * np.sqrt(n * (n - 1) * (2 * n + 5) / 18)) / 2)
    # In tenths, slopes that are -1 or tied on paper are not so in floating point.
    res = am.PassingBablok(y / 10, x / 10).fit()
    assert_allclose(res.params, [np.median(y - slope * x) / 10, slope], rtol=1e-9, atol=1e-9)
    assert_allclose(
        res.conf_int().loc["slope"], slopes[[rank - 1 + shift, count - rank + shift]], rtol=1e-9
    )


def test_passing_bablok_needs_little_memory():
    rng = np.random.default_rng(1)
    x, y = SHAPES["continuous"](rng.uniform(5, 400, 100_000), rng)
    tracemalloc.start()
    slope = am.PassingBablok(y, x).fit().params["slope"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert slope == pytest.approx(1.1, abs=0.001) and peak < 200e6


def test_linearity_holds_its_level_and_finds_a_curve():
    rng = np.random.default_rng(2)
    samples = [SHAPES["continuous"](rng.uniform(5, 40, 80), rng) for _ in range(200)]
    assert np.mean([am.PassingBablok(y, x).fit().pvalue < 0.05 for x, y in samples]) <= 0.05
    assert (
        np.mean([am.PassingBablok(y + x**2 / 25, x).fit().pvalue < 0.05 for x, y in samples]) > 0.9
    )


def test_passing_bablok_bias_interval_by_simulation():
    rng, levels = np.random.default_rng(3), np.array([0, 20, 40])
    truths = (rng.uniform(5, 40, 60) for _ in range(500))
    fits = (am.PassingBablok(*(truth + rng.normal(size=(2, 60)))).fit() for truth in truths)
    bounds = np.array([res.bias_at(levels) for res in fits])
    assert_allclose(((bounds[:, :, 1] < 0) & (bounds[:, :, 2] > 0)).mean(axis=0), 0.95, atol=0.03)


def test_passing_bablok_bias_interval_has_the_simulated_width_under_constant_cv():
    rng = np.random.default_rng(4)
    truths = (rng.uniform(20, 120, 100) for _ in range(800))
    fits = (am.PassingBablok(*(t * rng.normal(1, 0.04, (2, 100)))).fit() for t in truths)
    bias, lower, upper = np.array([res.bias_at([0, 30, 70]) for res in fits]).T
    assert_allclose((upper - lower).mean(axis=1), 2 * 1.96 * bias.std(axis=1), rtol=0.1)


@pytest.mark.parametrize("weighted", [False, True])
def test_deming_bias_against_refitting_without_each_row(weighted):
    def bias(data):
        return am.deming("a ~ b", data).fit(variance_ratio=2, weighted=weighted).bias_at(90).iloc[0]

    refits = np.array([bias(DATA.drop(row))["bias"] for row in DATA.index])
    whole = bias(DATA)
    assert whole["upper"] - whole["bias"] == pytest.approx(
        stats.t.ppf(0.975, 58) * np.sqrt(59 * refits.var())
    )


def test_which_way_round_the_variance_ratio_goes():
    res = am.deming("a ~ b", DATA).fit(variance_ratio=1e-12)
    # No error in the reference leaves ordinary least squares.
    assert res.params["slope"] == pytest.approx(stats.linregress(DATA["b"], DATA["a"]).slope)
    assert "error variance of b / that of a" in res.summary().as_text()


def test_grouped_jackknife_meets_the_full_one(monkeypatch):
    model = am.deming("a ~ b", study(900))
    full = model.fit(weighted=True)
    monkeypatch.setattr(deming_line, "_MOST_SINGLE_DELETIONS", 500)
    assert_allclose(model.fit(weighted=True).bse, full.bse, rtol=0.12)


def test_groups_of_subjects_do_not_depend_on_their_names(monkeypatch):
    data = study(900).assign(who=np.arange(900) // 2)
    renamed = data.assign(who=np.random.default_rng(0).permutation(450)[data["who"]])
    full = am.deming("a ~ b", data, subject="who").fit(weighted=True).bse
    monkeypatch.setattr(deming_line, "_MOST_SINGLE_DELETIONS", 400)
    first, second = (
        am.deming("a ~ b", each, subject="who").fit(weighted=True).bse for each in (data, renamed)
    )
    assert_allclose(first, second)
    assert_allclose(first, full, rtol=0.12)


@pytest.mark.parametrize("analysis", [am.deming, am.passing_bablok])
def test_predict_and_exact_lines(analysis):
    res = analysis("a ~ log(b)", DATA.assign(a=2 * np.log(DATA["b"]) + 1)).fit()
    predicted = res.predict({"b": [np.e, None]})
    assert_allclose(predicted, [[3, 3, 3], [np.nan] * 3])
    assert "undefined" in notes(res) or "cannot be tested" in notes(res)


@pytest.mark.parametrize("formula", ["a - b", "a ~ b + age", "a ~ b - 1", "a ~ .", "a ~ a"])
def test_the_formula_is_new_on_reference(formula):
    with pytest.raises(am.AgreemodError, match=r"new ~ reference|twice"):
        am.deming(formula, DATA)


def test_passing_bablok_refuses_methods_that_move_apart():
    with pytest.raises(am.AgreemodError, match="rise together"):
        am.passing_bablok("a ~ I(-b)", DATA).fit()


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("replicates", ["paired", "unpaired"])
def test_deming_with_subjects_has_the_error_of_refitting_without_each(replicates, weighted):
    rng, who = np.random.default_rng(1), np.arange(45) // 3
    a, b = rng.uniform(50, 150, 15)[who] + np.array([[5], [1]]) * rng.normal(size=(2, 45))

    def fit(rows):
        return am.Deming(a[rows], b[rows], subject=who[rows], replicates=replicates).fit(
            weighted=weighted
        )

    refits = [fit(who != each).params["slope"] for each in range(15)]
    assert fit(who >= 0).bse["slope"] == pytest.approx(np.sqrt(14) * np.std(refits))


def test_replicates_remove_the_bias_of_unequal_precision():
    rng, who = np.random.default_rng(2), np.arange(6000) // 2
    a, b = rng.normal(100, 10, 3000)[who] + np.array([[5], [1]]) * rng.normal(size=(2, 6000))
    model = am.Deming(a, b, subject=who, replicates="unpaired")
    assert model.fit().params["slope"] == pytest.approx(1, abs=0.02)
    assert model.fit().to_dict()["variance_ratio"] == pytest.approx(1 / 25, rel=0.1)
    assert model.fit(variance_ratio=1).params["slope"] > 1.04
