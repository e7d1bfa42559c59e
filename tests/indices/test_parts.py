"""The indices at their extremes, against scipy or values found by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import agreemod as am
from agreemod.indices import mean_squares
from agreemod.indices.deviation import probit_inside
from tests.support import notes, study

B = np.array([1.0, 3, 4, 8, 9, 12])


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (0.5, 0.8), (-3, -2), (9, 10), (-10, -9)])
def test_the_probit_of_a_stretch_and_its_derivatives(low, high):
    def probit(bias=0, sd=1):
        ends = (np.array([low, high]) - bias) / sd
        share = -np.diff(stats.norm.sf(ends)) if low > 0 else np.diff(stats.norm.cdf(ends))
        return stats.norm.ppf(share[0])

    slopes = (
        (probit(1e-6) - probit(-1e-6)) / 2e-6,
        (probit(0, 1 + 1e-6) - probit(0, 1 - 1e-6)) / 2e-6,
    )
    assert_allclose(probit_inside(low, high), [probit(), *slopes], rtol=1e-6)


def test_an_empty_stretch():
    assert probit_inside(-2, -2) == (-np.inf, 0, 0)


def test_the_coverage_of_a_lopsided_margin():
    diff = np.array([1.0, 2, 4, 5, 8])
    res = am.TDI(diff).fit(acceptable=(-1, 6))
    expected = np.diff(stats.norm.cdf([-1, 6], diff.mean(), diff.std(ddof=1)))[0]
    assert res.params["coverage_probability"] == pytest.approx(expected)


def test_constant_differences():
    assert "tdi is the size of the bias" in notes(am.TDI(B + 2, B).fit())
    assert am.TDI(B, B).fit().conf_int().loc["tdi"].tolist() == [0, 0]
    same = am.CCC(B, B).fit()
    assert same.params.tolist() == [1, 1, 1, 0, 1] and same.conf_int().loc["ccc"].tolist() == [1, 1]
    assert am.CCC([2, 2, 2], [2, 2, 2]).fit().params["ccc"] == 1
    shifted = am.ICC(B + 2, B).fit()
    assert "F tests are degenerate" in notes(shifted)
    assert am.ICC(B, B).fit(ci="mover").conf_int().loc["ICC(A,1)"].tolist() == [1, 1]


def test_the_share_outside_the_band_has_a_binomial_error():
    res = am.reference_band("a - b", study()).fit(ccc=0.99)
    share = res.params["share_outside"]
    assert 0.1 < share < 0.9
    assert res.bse["share_outside"] == pytest.approx((share * (1 - share) / 120) ** 0.5)
    for threshold in (-1.5, 1.5):
        with pytest.raises(am.AgreemodError, match="from -1 to 1"):
            am.reference_band("a - b", study()).fit(ccc=threshold)


@pytest.mark.parametrize(
    ("model", "enough", "words"),
    [
        (am.CCC, 4, "at least three rows, and"),
        (am.ReferenceBand, 3, "at least three rows"),
        (am.PitmanMorgan, 4, "at least four rows"),
        (am.GrubbsVariances, 3, "at least three rows"),
    ],
)
def test_a_note_on_too_few_rows_ends_where_they_suffice(model, enough, words):
    found = [notes(model(B[:n] ** 1.1, B[:n]).fit()) for n in (enough - 1, enough)]
    assert [words in each for each in found] == [True, False]


def test_three_rows_have_intervals():
    a, b, c = study(3)[["a", "b", "age"]].to_numpy().T
    assert am.GrubbsVariances(a, b, c).fit().conf_int().notna().all(axis=None)
    assert am.GrubbsVariances(a, b).fit().relative_precision().notna().all(axis=None)


def test_a_constant_method():
    res = am.GrubbsVariances(np.full(6, 2), B).fit()
    assert "exactly 0" in notes(res) and res.relative_precision()["lower"].isna().all()
    assert am.PitmanMorgan(np.full(6, 2), B).fit().conf_int().loc["variance_ratio"].isna().all()
    assert am.BradleyBlackwood(B + 2, B).fit().anova["sum_sq"].tolist() == [0, 0]
    assert "constant" in notes(am.PairedT(B + 2, B).fit())


def test_fishers_scale_covers_every_possible_icc():
    found = mean_squares.to_fisher(np.array([-0.49, 0, 0.5]), 3)
    assert_allclose(found, np.log([0.02 / 1.49, 1, 4]) / 2)


@pytest.mark.parametrize("spreads", [(3, 0.5), (0.01, 0.01), (1000, 1), (1, 1000), (1000, 1000)])
def test_reml_on_complete_ratings_is_the_analysis_of_variance(spreads):
    rng = np.random.default_rng(1)
    error = rng.normal(size=(8, 3))
    error -= error.mean(axis=0) + error.mean(axis=1, keepdims=True) - error.mean()
    subjects, raters = (1 + spreads[0]) * rng.normal(size=(8, 1)), (1 + spreads[1]) * np.arange(3)
    of_error = (error**2).sum() / 14
    expected = [subjects.var(ddof=1) - of_error / 3, raters.var(ddof=1) - of_error / 8, of_error]
    likelihood = mean_squares._Likelihood(subjects + raters + error)
    assert_allclose(likelihood.components(), expected, rtol=1e-3)


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
def test_ratings_that_differ_by_constants_leave_no_error(unit):
    exact = np.array([B, B + 0.1, B + 0.7]) * unit
    exact[0, 0] = np.nan
    assert not mean_squares.has_error(exact)
    exact[1, 3] *= 1 + 1e-4
    assert mean_squares.has_error(exact)


def test_two_raters_with_gaps_are_checked_on_their_pairs():
    data = study(200).assign(a=lambda d: d["b"] + np.random.default_rng(0).standard_t(2, 200))
    data.loc[:4, "a"] = np.nan
    assert "The differences" in am.icc("a + b", data, incomplete="use").fit().cautions["not_normal"]


def test_bounds_of_accuracy():
    for bound in ((1, 2), ("1%", "2%")):
        with pytest.raises(am.AgreemodError, match="or one of each"):
            am.Accuracy(B + 1, B).fit(within=[bound])
    with pytest.raises(am.AgreemodError, match="A bound in percent needs the pair"):
        am.Accuracy(B - 5).fit(within=[1, "5%"])


def test_a_grids_edge_and_a_scores_count():
    res = am.ErrorGrid([30, 34], [30, 30], unit="mmol/L").fit(grid="dts")
    assert res._beyond_the_edge() == 1
    assert len(am.CategoryAgreement([1, 2, 3], [3, 4, 5]).fit().table) == 5
    for n, scores in ((3, 6), (100, 21)):
        with pytest.raises(am.AgreemodError, match=f"give {scores} different numbers"):
            am.CategoryAgreement(np.arange(n) % scores, (np.arange(n) + 3) % scores).fit()


def test_a_table_of_counts_is_a_copy():
    res = am.CategoryAgreement([*"aab"], [*"abb"]).fit()
    table = res.table
    table.iloc[0, 0] = 99
    assert res.table.iloc[0, 0] == 1


def test_a_bias_and_an_sd_on_their_limits_pass():
    errors = 5 + 8 * np.array([-1, 0, 1])
    data = {"a": 120.1 + errors, "b": [120.1] * 3, "who": [1, 2, 3]}
    res = am.device_criteria("a - b", data, unit="mmHg", subject="who").fit(protocol="iso81060")
    assert res.criteria.loc[["bias", "sd"], "met"].all()


def test_zone_c_is_not_among_zones_a_and_b():
    data = {"a": [100, 140, 250], "b": [100] * 3}
    res = am.device_criteria("a - b", data, unit="mg/dL").fit(protocol="iso15197")
    assert res.criteria.loc["A+B", "value"] == pytest.approx(2 / 3)
