"""Crossed designs, and intervals that were corrected. lme4's figures are in tests/reference."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import agreemod as am
from agreemod.limits.distribution_free import rows_for_tolerance
from agreemod.numerics.crossed import Cells, without_categories

DESIGN = {"subject": "who", "crossed": "by"}


def crossed(seed=0, most=3, subjects=12, levels=5):
    rng = np.random.default_rng(seed)
    cell = np.repeat(np.arange(subjects * levels), rng.integers(0, most + 1, subjects * levels))
    who, by, n = cell // levels, cell % levels, len(cell)
    diff = sum(rng.normal(size=subjects * levels)[each] for each in (who, by, cell)) + rng.normal(
        size=n
    )
    level = 100 + rng.normal(0, 10, levels)[by] + rng.normal(0, 3, n)
    return pd.DataFrame({"a": level + diff / 2, "b": level - diff / 2, "who": who, "by": by})


def henderson(y, data):
    """By brute force: the expectation of a quadratic form is a trace."""
    z = [
        pd.get_dummies(each).to_numpy(float)
        for each in (data["who"], data["by"], data["who"] * 99 + data["by"])
    ]
    a, b, cells, mean = (each @ np.linalg.pinv(each) for each in (*z, np.ones((len(y), 1))))
    forms, covariances = (
        [a - mean, b - mean, cells - a - b + mean, np.eye(len(y)) - cells],
        [*(each @ each.T for each in z), np.eye(len(y))],
    )
    count = 3 if z[2].shape[1] == len(y) else 4
    expected = [[np.trace(form @ each) for each in covariances[:count]] for form in forms[:count]]
    parts = np.linalg.solve(expected, [y @ form @ y for form in forms[:count]])
    return parts, np.sqrt(
        sum(max(part, 0) * each.mean() for part, each in zip(parts, covariances, strict=False))
    )


@pytest.mark.parametrize("scale", ["difference", "percent", "ratio"])
@pytest.mark.parametrize(("seed", "most"), [(0, 3), (1, 1), (2, 5)])
def test_unbalanced_components_are_hendersons(scale, seed, most):
    data = crossed(seed, most)
    y = data.eval(
        {"difference": "a - b", "percent": "200 * (a - b) / (a + b)", "ratio": "log(a / b)"}[scale]
    ).to_numpy()
    parts, se = henderson(y - y.mean(), data)
    res = am.bland_altman("a - b", data, scale=scale, **DESIGN).fit()
    assert_allclose(res.variance_components, parts, rtol=1e-7)
    assert ("interaction" in res.variance_components) == (most > 1)
    found = np.log(res.params) if scale == "ratio" else res.params
    assert_allclose(found[["bias", "sd"]], [y.mean(), parts.sum() ** 0.5])
    assert res.tests.loc["paired_t", "statistic"] == pytest.approx(y.mean() / se)


def test_a_balanced_design_has_the_textbook_intervals():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(9, 1)) + rng.normal(0, 2, 6) + rng.normal(size=(9, 6))
    data = {"diff": y.ravel(), "who": np.repeat(range(9), 6), "by": np.tile(range(6), 9)}
    rest = y - y.mean(0) - y.mean(1)[:, None] + y.mean()
    squares = np.array([6 * y.mean(1).var(ddof=1), 9 * y.mean(0).var(ddof=1), (rest**2).sum() / 40])
    dfs, of_mean, terms = (
        np.array([8, 5, 40]),
        squares * [1, 1, -1] / 54,
        squares * [1 / 6, 1 / 9, 39 / 54],
    )
    half = stats.t.isf(0.025, of_mean.sum() ** 2 / (of_mean**2 / dfs).sum()) * of_mean.sum() ** 0.5
    top = (terms.sum() + np.linalg.norm(terms * (dfs / stats.chi2.ppf(0.025, dfs) - 1))) ** 0.5
    z, sd = stats.norm.isf(0.025), terms.sum() ** 0.5
    res = am.bland_altman("diff", data, **DESIGN).fit()
    expected = [y.mean() + half, top, y.mean() + z * sd + np.hypot(half, z * (top - sd))]
    assert_allclose(res.conf_int().loc[["bias", "sd", "loa_upper"], "upper"], expected)
    text, share = " ".join(str(res.summary()).split()), res.variance_components["crossed"] / sd**2
    assert (
        f"{share:.0%}" in text and "by has only 6 categories" in text and "who has only" not in text
    )


def test_the_checks_and_the_contrasts_allow_for_the_factor():
    def rejects(seed, **design):
        data = crossed(seed, subjects=30, levels=8).assign(
            c=lambda d: d["b"] + np.random.default_rng(seed).normal(0, 2, len(d))
        )
        res = am.compare_methods("a + c + b", data, reference="b", **design).fit()
        return res.pair("a", "b").checks().loc["trend", "pvalue"], res.contrasts()["pvalue"].iloc[1]

    both, alone = (
        (np.array([rejects(k, **each) for k in range(60)]) <= 0.05).mean(axis=0)
        for each in (DESIGN, {"subject": "who"})
    )
    assert (both <= 0.12).all() and (alone > both + 0.08).all()


def test_a_vast_sparse_design_needs_no_table_of_all_its_cells():
    rng, who = np.random.default_rng(0), np.repeat(np.arange(50_000), 4)
    by = rng.integers(0, 50_000, len(who))
    diff = rng.normal(size=50_000)[who] + rng.normal(0, 2, 50_000)[by] + rng.normal(size=len(who))
    res = am.BlandAltman(diff, subject=who, crossed=by).fit()
    assert_allclose(res.variance_components[["between", "crossed"]], [1, 4], rtol=0.05)


@pytest.mark.parametrize(
    ("model", "fit", "words"),
    [
        ({"crossed": "site"}, {}, "'who' is nested in 'site'.*subject='site'"),
        ({"subject": "site", "crossed": "who"}, {}, "'who' is nested in 'site'.*subject='site'"),
        ({"crossed": "one"}, {}, "one category"),
        ({"subject": None}, {}, "needs subject="),
        ({"replicates": "unpaired"}, {}, "unpaired"),
        ({}, {"robust": True}, "robust=True does not allow"),
        ({}, {"multiplier": "tolerance"}, "'tolerance' does not allow"),
        ({}, {"ci": "bootstrap"}, "independent"),
    ],
)
def test_what_cannot_be_honoured_is_refused(model, fit, words):
    data = crossed().eval("site = who // 4").assign(one=1)
    with pytest.raises(am.AgreemodError, match=words):
        am.bland_altman("a - b", data, **DESIGN | model).fit(**fit)


def test_another_analysis_does_not_drop_the_factor():
    with pytest.raises(am.AgreemodError, match="cannot take a crossed factor"):
        am.CCC.from_sample(am.bland_altman("a - b", crossed(), **DESIGN).sample)


def test_contrasts_count_subjects_with_many_rows_as_fewer():
    counts = np.array([30, 2, 2, 9, 3, 2])
    data = crossed()[: counts.sum()].assign(
        who=np.repeat(range(6), counts), c=lambda d: d["b"] + d["by"]
    )
    gaps = data.eval("a - c")
    refits = np.array([gaps[data["who"] != k].mean() for k in range(6)])
    half = stats.t.isf(0.025, counts.sum() ** 2 / (counts**2).sum() - 1) * (5 * refits.var()) ** 0.5
    found = am.compare_methods("a + c + b", data, reference="b", subject="who").fit().contrasts()
    assert found.loc["bias[a - c]", "upper"] == pytest.approx(gaps.mean() + half)


@pytest.mark.parametrize("n", [92, 93, 152, 153, 1000])
def test_robust_tolerance_limits_are_wilks(n):
    diff = np.sort(np.random.default_rng(n).standard_t(3, n))
    res = am.BlandAltman(diff).fit(multiplier="tolerance", robust=True)
    # The share between two order statistics has a beta distribution.
    ranks = [r for r in range(1, n // 2) if stats.beta.sf(0.95, n - 2 * r + 1, 2 * r) >= 0.95]
    if ranks:
        assert res.params.tolist()[2:] == [diff[ranks[-1] - 1], diff[-ranks[-1]]]
    else:
        normal = am.BlandAltman(diff).fit(multiplier="tolerance")
        assert res.params["loa_upper"] > normal.params["loa_upper"]
    assert ("need 93 independent rows" in " ".join(res.to_dict()["notes"])) == (n == 92)
    assert [rows_for_tolerance(each) for each in (0.9, 0.95, 0.99)] == [46, 93, 473]


def test_the_jackknife_bands_follow_the_recipe():
    data = crossed()
    res = am.loa_regression("a - b", data).fit(cov_type="jackknife", groups="who")
    (bias, log_sd), (of_bias, of_log), t = res.params, res.bse, stats.t.isf(0.025, 10)
    sd = 1.959964 * np.sqrt(np.exp(2 * log_sd) + 2 * of_bias**2)
    ends = [bias + sd + k * np.hypot(t * of_bias, sd * np.expm1(k * t * of_log)) for k in (-1, 1)]
    assert_allclose(res.predict().iloc[0][["loa_upper_ci_lower", "loa_upper_ci_upper"]], ends, 1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"ci": "mover"}, {"robust": True}, {"ci": "mover", "robust": True}]
)
def test_a_negative_icc_lies_in_its_interval(options):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        b = rng.uniform(5, 100, rng.choice([6, 40]))
        others = [rng.uniform(0, 150) - b + rng.normal(0, 4, len(b)) for _ in range(1 + seed % 2)]
        frame = am.ICC(b, *others).fit(**options).summary_frame()
        assert not (
            (frame["estimate"] < frame["lower"]) | (frame["estimate"] > frame["upper"])
        ).any()


def test_limits_with_the_mean_are_the_spread_about_each_subjects_mean():
    ratings = np.random.default_rng(0).normal(size=(5, 30)) + np.arange(5)[:, None] / 3
    found = am.ICC(*ratings).fit().limits_with_mean(0.9)
    assert found["estimate"] == pytest.approx(1.644854 * (ratings - ratings.mean(axis=0)).std())
    assert found["lower"] < found["estimate"] < found["upper"]


def test_a_verdict_that_rests_on_a_perfect_share_says_so():
    ref = np.resize(np.linspace(45, 300, 149), 4500)
    model = am.DeviceCriteria(ref + 1, ref, unit="mg/dL", subject=np.arange(4500) // 150)
    verdict = model.fit(protocol="fda_icgm").to_dict()["settings"]["Result"]
    assert "assuming that no" in verdict and f"only {0.05 ** (1 / 30):.1%}" in verdict
    alone = am.DeviceCriteria(ref + 1, ref, unit="mg/dL").fit(protocol="fda_icgm")
    assert alone.met and "assuming" not in str(alone.summary())


def test_a_small_study_and_a_censored_reading_are_told():
    for protocol, unit, size in (("iso15197", "mg/dL", 100), ("bhs", "mmHg", 85)):
        res = am.DeviceCriteria([101, 121], [100, 120], unit=unit).fit(protocol=protocol)
        assert f"2 of the {size} subjects" in " ".join(res.to_dict()["notes"])
    with pytest.raises(am.AgreemodError, match=r"Leave those pairs out.*only above the detection"):
        am.bland_altman("a - b", {"a": ["<5", "6", "7"], "b": [4, 6, 8]})


@pytest.mark.parametrize("seed", range(3))
def test_the_residuals_lack_the_effects_that_two_way_least_squares_gives_the_categories(seed):
    data = crossed(seed)
    diff, who, by = data.eval("a - b").to_numpy(), data["who"].to_numpy(), data["by"].to_numpy()
    design = np.c_[np.eye(12)[who], np.eye(5)[by]]
    expected = diff - np.linalg.lstsq(design, diff, rcond=None)[0][12:][by]
    found = without_categories(diff, Cells.of(who, by))
    assert_allclose(found - found.mean(), expected - expected.mean(), atol=1e-8)


def test_the_trend_has_satterthwaites_df_from_both_factors_jackknives():
    rng = np.random.default_rng(2)
    who, by = np.repeat(np.arange(12), 16), np.tile(np.arange(8), 24)
    level = rng.uniform(50, 150, 192)
    slopes = rng.normal(0, 0.05, 12)[who] + rng.normal(0, 0.04, 8)[by]
    diff = slopes * (level - 100) + rng.normal(size=192)

    def variance(groups):
        left = [np.polyfit(level[groups != k], diff[groups != k], 1)[0] for k in np.unique(groups)]
        return (len(left) - 1) * np.var(left)

    parts = variance(who), variance(by)
    total = sum(parts) - variance(8 * who + by)
    data = {"a": level + diff / 2, "b": level - diff / 2, "who": who, "by": by}
    check = am.bland_altman("a - b", data, subject="who", crossed="by").fit().checks().loc["trend"]
    df = total**2 / (parts[0] ** 2 / 11 + parts[1] ** 2 / 7)
    assert total > max(parts) and df > 7
    assert check["df"] == pytest.approx(df)
    assert check["statistic"] == pytest.approx(np.polyfit(level, diff, 1)[0] / total**0.5)
