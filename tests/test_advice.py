"""What a message suggests works when it is run."""

import inspect
import re

import numpy as np
import pytest

import agreemod as am
from tests.support import ANALYSES, SPECIAL_CALLS, build, study

DATA = study().eval("diff = a - b").eval("mean = (a + b) / 2")
DATA["new meter"] = DATA["a"]


def message(call):
    with pytest.raises((am.AgreemodError, TypeError)) as caught:
        call()
    return str(caught.value)


@pytest.mark.parametrize(
    ("analysis", "written", "meant"),
    [
        ("bland_altman", "a ~ b", "a - b"),
        ("ccc", "`new meter` ~ b", "`new meter` - b"),
        ("tdi", "log(a) ~ log(b)", "log(a) - log(b)"),
        ("icc", "a ~ b + age", "a + b + age"),
        ("paired_t", "diff ~ age", "diff"),
        ("paired_t", "diff ~ age + sex + mean", "diff ~ mean"),
        ("pitman_morgan", "diff ~ age + sex + mean", "diff ~ mean"),
        ("bradley_blackwood", "diff ~ age + sex + mean", "diff ~ mean"),
        ("bland_altman", "a / b ~ sex", "a / b"),
    ],
)
def test_the_formula_that_was_meant(analysis, written, meant):
    function = getattr(am, analysis)
    assert re.search(r"[Ww]rite '(.*?)'", message(lambda: function(written, DATA)))[1] == meant
    assert function(meant, DATA).fit().nobs == 120


@pytest.mark.parametrize("option", ["subject", "groups"])
@pytest.mark.parametrize("analysis", ANALYSES)
def test_subjects_are_sent_where_they_are_taken(analysis, option):
    if option == "subject" and "subject" in inspect.signature(getattr(am, analysis)).parameters:
        advice = message(lambda: build(analysis, DATA).fit(subject="who"))
    else:
        advice = message(lambda: build(analysis, DATA, **{option: "who"}))
    other = re.search(r"am\.(\w+)\(formula, data, subject=", advice)[1]
    assert SPECIAL_CALLS.get(other, ["a - b"])[0] == SPECIAL_CALLS.get(analysis, ["a - b"])[0]
    assert "subset" not in advice and build(other, DATA, subject="who").sample.n_subjects == 40


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize("spline", ["cr", "cc"])
def test_a_spline_with_a_constant(spline, engine):
    def fit(more):
        return am.loa_regression(f"diff ~ {spline}(age, df=4{more})", DATA, engine=engine).fit()

    advised = re.search(r"add (\S+) to its", message(lambda: fit("")))[1]
    assert len(fit(f", {advised}").params) == 6


def test_hue_is_group():
    limits = am.bland_altman("a - b", DATA).fit()
    assert message(lambda: limits.plot(hue="sex")).endswith("use group=.")
    assert "am.bland_altman(" in message(lambda: am.ccc("a - b", DATA).fit().plot(hue="sex"))
    assert limits.plot(group="sex").get_legend().get_title().get_text() == "sex"


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize(
    ("term", "first", "second"),
    [
        ("sex", "F", "M"),
        ("C(sex)", "F", "M"),
        ("C(sex, Treatment('F'))", "M", "F"),
        ("C(sex, Treatment(reference='M'))", "F", "M"),
        ("C(sex, Treatment)", "M", "F"),
        ("C(sex, Treatment(), levels=['M', 'F'])", "F", "M"),
        ("C(sex, levels=['M', 'F'])", "M", "F"),
        ("C(1 * (sex == 'M'), Treatment(0))", "1", "0"),
    ],
)
def test_ba_test_subtracts_as_it_was_asked_to(term, first, second, engine):
    contrasts = am.ba_test(f"diff ~ {term}", DATA, engine=engine).fit().contrasts()
    means = DATA.groupby("sex")["diff"].mean()
    means["0"], means["1"] = means["F"], means["M"]
    assert contrasts.columns.name == f"{first} minus {second}"
    np.testing.assert_allclose(contrasts.loc["bias", "estimate"], means[first] - means[second])


@pytest.mark.parametrize("term", ["C(sex, Treatment('X'))", "C(sex, levels=['F'])"])
def test_a_coding_that_does_not_fit_the_groups(term):
    assert re.search("'[XM]'", message(lambda: am.ba_test(f"diff ~ {term}", DATA).fit()))
