"""Indices with subjects, several methods and gaps, against brute force or simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import agreemod as am
from tests.support import notes, study

DATA = study(90, seed=3).assign(c=lambda d: d["b"] + d["age"] / 9)


def jackknife_se(figure, data, units):
    refits = [figure(data[units != each]) for each in np.unique(units)]
    return np.sqrt(len(refits) - 1) * np.std(refits)


@pytest.mark.parametrize("formula", ["a - b", "a + b + c"])
def test_the_cccs_error_is_that_of_leaving_out_subjects(formula):
    res = am.ccc(formula, DATA, subject="who").fit()
    se = jackknife_se(
        lambda rows: np.arctanh(am.ccc(formula, rows).fit().params["ccc"]), DATA, DATA["who"]
    )
    assert res.bse["ccc"] / (1 - res.params["ccc"] ** 2) == pytest.approx(se)


@pytest.mark.parametrize("form", ["ICC(1)", "ICC(A,1)", "ICC(C,1)"])
def test_robust_icc_bounds_are_those_of_refitting(form):
    def fisher(r):
        return np.log((1 + 2 * r) / (1 - r)) / 2

    data = DATA.head(25)
    refits = np.array(
        [fisher(am.icc("a + b + c", data.drop(k)).fit().params[form]) for k in range(25)]
    )
    u, res = refits - refits.mean(), am.icc("a + b + c", data).fit(robust=True)
    half = stats.t.ppf(0.975, min(24, 2 * (u @ u) ** 2 / (u**4).sum())) * np.sqrt(24) * refits.std()
    assert_allclose(
        fisher(res.conf_int().loc[form]), fisher(res.params[form]) + np.array([-half, half])
    )


def test_reml_on_nearly_complete_ratings_nears_the_anova_and_keeps_every_subject():
    gappy = DATA.assign(c=DATA["c"].mask(DATA.index == 5))
    whole, res = am.icc("a + b + c", DATA).fit(), am.icc("a + b + c", gappy, incomplete="use").fit()
    assert res.nobs == 90 and res.sem == pytest.approx(whole.sem, rel=0.01)
    assert_allclose(res.params, whole.params, atol=0.005)
    forms = ["ICC(1)", "ICC(C,1)"]
    assert_allclose(res.conf_int().loc[forms], whole.conf_int().loc[forms], atol=0.005)
    assert whole.sem == pytest.approx(np.sqrt(DATA[["a", "b", "c"]].var(axis=1).mean()))


def test_absolute_agreement_with_gaps_covers_when_the_raters_differ_much():
    rng, inside = np.random.default_rng(0), []
    for _ in range(200):
        values = rng.normal(0, 2, 60) + rng.normal(size=(4, 1)) + rng.normal(size=(4, 60))
        values[rng.random((4, 60)) < 0.25] = np.nan
        low, high = am.ICC(*values, incomplete="use").fit().conf_int().loc["ICC(A,1)"]
        inside.append(low <= 4 / 6 <= high)
    assert 0.92 <= np.mean(inside) <= 0.99


def test_ratings_that_leave_no_error_are_refused():
    data = {"a": [1, 2, None, 5], "b": [2, None, 4, 6]}
    with pytest.raises(am.AgreemodError, match="no error to estimate"):
        am.icc("a + b", data, incomplete="use")


@pytest.mark.parametrize("bias", [-3, 3])
def test_the_tdis_error_with_subjects_nears_that_of_refitting(bias):
    data, options = DATA.assign(a=DATA["a"] + bias), {"acceptable": (-4, 7)}
    res = am.tdi("a - b", data, subject="who").fit(**options)
    for name in ("tdi", "coverage_probability"):
        se = jackknife_se(
            lambda rows, name=name: am.tdi("a - b", rows).fit(**options).params[name],
            data,
            data["who"],
        )
        assert res.bse[name] == pytest.approx(se, rel=0.04)


def test_accuracy_counts_an_error_on_the_bound_and_survives_a_zero_reference():
    data = {"a": [1.15, 0.4, 9.0, 23.0], "b": [1.0, 0.1, 5.0, 20.0]}
    res = am.accuracy("a - b", data).fit(within=[0.3, "15%", (0.3, "15%")])
    assert res.params.iloc[3:].to_dict() == {
        "within[0.3]": 0.5,
        "within[15%]": 0.5,
        "within[0.3 or 15%]": 0.75,
    }
    zero = am.accuracy("a - b", data | {"b": [1.0, 0, 5, 20]}).fit(within=["15%", 0.4])
    assert zero.params.isna().tolist() == [
        False,
        False,
        True,
        True,
        False,
    ] and "b is zero" in notes(zero)


@pytest.mark.parametrize("within", [[-1], ["15"], [[5, 10]], [[]], [None]])
def test_a_bad_bound(within):
    with pytest.raises(am.AgreemodError, match="Each bound"):
        am.accuracy("a - b", DATA).fit(within=within)
