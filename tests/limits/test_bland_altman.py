import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import agreemod as am
from agreemod.limits.normal import exact_factors
from tests.support import assert_same_results, notes, study

DATA = study()
DIFF = DATA["a"] - DATA["b"]
MODEL = am.bland_altman("a - b", DATA)
Z = stats.norm.ppf(0.975)


@pytest.mark.parametrize(
    ("multiplier", "k"),
    [
        ("normal", stats.norm.ppf(0.95)),
        ("t", stats.t.ppf(0.95, 119)),
        ("prediction", stats.t.ppf(0.95, 119) * np.sqrt(121 / 120)),
        (3, 3),
    ],
)
def test_multipliers_by_definition(multiplier, k):
    res = MODEL.fit(multiplier=multiplier, coverage=0.9)
    assert res.params["loa_upper"] == pytest.approx(DIFF.mean() + k * DIFF.std())
    assert res.percentage_error == pytest.approx(
        100 * k * DIFF.std() / DATA[["a", "b"]].mean(axis=None)
    )
    low, high = res.conf_int().loc["loa_upper"]
    assert low < res.params["loa_upper"] < high


def test_exact_interval_meets_its_normal_limit_at_ten_million():
    half_width = Z * np.sqrt((1 + Z**2 / 2) / 1e7)
    assert_allclose(
        np.array(exact_factors(10**7, Z, 0.05)) - Z, [-half_width, half_width], rtol=1e-3
    )


def test_ratio_scale_is_the_log_analysis_transformed_back():
    ratio, logs = (
        am.bland_altman("a / b", DATA).fit(),
        am.bland_altman("log(a) - log(b)", DATA).fit(),
    )
    assert_allclose(ratio.conf_int(), np.exp(logs.conf_int()))
    assert_allclose(ratio.tests, logs.tests)


def test_acceptable_is_judged_on_the_outer_bounds():
    bounds = MODEL.fit().conf_int()
    low, high = bounds.loc["loa_lower", "lower"], bounds.loc["loa_upper", "upper"]
    verdicts = [
        MODEL.fit(acceptable=x).within_acceptable
        for x in (None, high + 0.01, high - 0.01, (low + 0.01, 99))
    ]
    assert verdicts == [None, True, False, False]
    assert "acceptable" not in MODEL.fit().summary().as_text().lower()
    assert am.bland_altman("a / b", DATA).fit(acceptable=1.25).to_dict()["acceptable"] == [
        0.8,
        1.25,
    ]


def test_its_tests_are_the_classic_ones():
    tests = MODEL.fit().tests
    for name in ("paired_t", "pitman_morgan", "bradley_blackwood"):
        pd.testing.assert_series_equal(
            tests.loc[name], getattr(am, name)("a - b", DATA).fit().tests.loc[name]
        )
    assert tests.loc["normality", "pvalue"] == pytest.approx(stats.shapiro(DIFF).pvalue)


def test_differences_constant_on_paper():
    res = am.bland_altman("a - b", DATA.assign(a=DATA["b"] + 0.1)).fit()
    assert res.params["sd"] == 0 and res.params["loa_upper"] == pytest.approx(0.1)
    assert res.tests["pvalue"].isna().all() and "constant" in notes(res)


def test_percentile_bounds_are_binomial_order_statistics():
    diff = np.sort(np.random.default_rng(1).exponential(size=400))
    res = am.BlandAltman(diff).fit(method="percentile")
    assert_allclose(
        res.params[["bias", "loa_lower", "loa_upper"]], np.quantile(diff, [0.5, 0.025, 0.975])
    )
    ranks = stats.binom.ppf([0.025, 0.975], 400, 0.025).astype(int)
    assert_allclose(res.conf_int().loc["loa_lower"], diff[[ranks[0] - 1, ranks[1]]])


@pytest.mark.parametrize("n", [145, 146])
def test_percentile_says_when_the_sample_is_too_small(n):
    res = am.BlandAltman(np.arange(n)).fit(method="percentile", acceptable=1e9)
    assert ("too small" in notes(res)) == (not res.within_acceptable) == (n == 145)


def test_bootstrap_covers_by_simulation():
    rng = np.random.default_rng(2)
    fits = (
        am.BlandAltman(rng.normal(1, 2, 60)).fit(ci="bootstrap", n_resamples=199, rng=rng)
        for _ in range(400)
    )
    truth = np.array([1, 2, 1 - 2 * Z, 1 + 2 * Z])
    covered = np.mean(
        [(b["lower"] < truth) & (truth < b["upper"]) for b in (f.conf_int() for f in fits)], axis=0
    )
    assert_allclose(covered, 0.945, atol=0.035)


def test_bootstrap_is_the_same_for_any_n_jobs():
    assert_same_results(
        *(MODEL.fit(ci="bootstrap", n_resamples=1200, rng=1, n_jobs=k) for k in (1, 2)), rtol=0
    )


def test_paired_replicates_against_statsmodels_anova():
    import statsmodels.formula.api as smf
    from statsmodels.stats.anova import anova_lm

    data = DATA.assign(d=DIFF + DATA["who"] % 5).drop([0, 1, 4, 10])
    between, within = anova_lm(smf.ols("d ~ C(who)", data).fit())["mean_sq"]
    counts = data.groupby("who").size()
    typical = (counts.sum() ** 2 - (counts**2).sum()) / ((len(counts) - 1) * counts.sum())
    res = am.bland_altman("d", data, subject="who").fit()
    assert_allclose(res.variance_components, [(between - within) / typical, within])
    assert res.params["sd"] ** 2 == pytest.approx(res.variance_components.sum())
    assert list(res.tests.index) == ["paired_t"] and "left out" in notes(res)


def test_balanced_replicates_test_the_subject_means():
    res = am.bland_altman("a - b", DATA, subject="who").fit()
    assert res.pvalue == pytest.approx(
        stats.ttest_1samp(DIFF.groupby(DATA["who"]).mean(), 0).pvalue
    )


@pytest.mark.parametrize("replicates", ["paired", "unpaired"])
def test_one_reading_each_is_the_ordinary_analysis(replicates):
    res = am.bland_altman("a - b", DATA, subject=np.arange(120), replicates=replicates).fit()
    assert_allclose(res.summary_frame(), MODEL.fit(ci="mover").summary_frame())


def test_unpaired_replicates_with_unequal_counts_by_definition():
    data = DATA.assign(b=DATA["b"].where((DATA["visit"] == 0) | (DATA.index % 4 > 0)))
    res = am.bland_altman("a - b", data, subject="who", replicates="unpaired").fit()
    groups = data.groupby("who")[["a", "b"]]
    counts, means = groups.count(), groups.mean()
    within = (groups.var() * (counts - 1)).sum() / (counts - 1).sum()
    variance = (means["a"] - means["b"]).var() + ((1 - 1 / stats.hmean(counts)) * within).sum()
    assert res.nobs_dropped == 0 and res.params["sd"] == pytest.approx(np.sqrt(variance))
    assert_allclose(res.repeatability()["estimate"], Z * np.sqrt(2 * within))


def test_a_subject_with_only_one_method_is_dropped_aloud():
    data = DATA.assign(b=DATA["b"].where(DATA["who"] != 7))
    with pytest.warns(am.AgreemodWarning, match="subjects '7'"):
        res = am.bland_altman("a - b", data, subject="who", replicates="unpaired").fit()
    assert (res.nobs, res.nobs_dropped) == (117, 3)


@pytest.mark.parametrize(
    "options", [{"ci": "exact"}, {"ci": "bootstrap"}, {"method": "percentile"}]
)
def test_methods_for_independent_rows_are_refused_with_subjects(options):
    with pytest.raises(am.AgreemodError, match="independent"):
        am.bland_altman("a - b", DATA, subject="who").fit(**options)


@pytest.mark.parametrize("plan", [(15, 0, 1, 3.5), (80, 0.5, 2.5, (-6, 7))])
def test_power_against_simulating_the_verdict(plan):
    n, bias, sd, acceptable = plan
    rng, power = np.random.default_rng(3), am.loa_power(*plan)
    verdicts = [
        am.BlandAltman(rng.normal(bias, sd, n)).fit(acceptable=acceptable).within_acceptable
        for _ in range(1500)
    ]
    assert np.mean(verdicts) == pytest.approx(power, abs=3 * np.sqrt(power * (1 - power) / 1500))


@pytest.mark.parametrize("acceptable", [2.07, 3, 40])
def test_sample_size_is_the_smallest(acceptable):
    n = am.loa_sample_size(0.1, 1, acceptable, power=0.9)
    assert am.loa_power(n - 1, 0.1, 1, acceptable) < 0.9 <= am.loa_power(n, 0.1, 1, acceptable)


@pytest.mark.parametrize(
    ("acceptable", "message"), [(1.9, "no sample size"), (1.96, "even 10,000,000")]
)
def test_an_unreachable_target(acceptable, message):
    with pytest.raises(am.AgreemodError, match=message):
        am.loa_sample_size(0, 1, acceptable)


def test_unpaired_ratios_with_each_reading_on_its_own_row():
    apart = pd.concat([DATA.drop(columns="b"), DATA.drop(columns="a")])
    options = {"subject": "who", "replicates": "unpaired"}
    assert_same_results(*(am.bland_altman("a / b", d, **options).fit() for d in (apart, DATA)))
