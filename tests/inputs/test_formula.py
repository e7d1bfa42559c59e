"""Every form of formula, against the same numbers computed by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest

import agreemod as am
from tests.support import assert_same_results, study

DATA = study()
DIFF, MEAN = DATA["a"] - DATA["b"], ((DATA["a"] + DATA["b"]) / 2).round(3)
ENGINES = pytest.mark.parametrize("engine", ["formulaic", "patsy"])


@ENGINES
@pytest.mark.parametrize(
    ("formula", "data", "options"),
    [
        ("a + b ~ age + sex + mean", DATA, {}),
        ("(a - b) ~ 1 + (age + sex) + mean + age", DATA, {}),
        ("diff ~ age + sex + mean", DATA, {"pair": ("a", "b")}),
        ("diff ~ age + sex + mean", DATA.assign(diff=DIFF, mean=MEAN).drop(columns=["a", "b"]), {}),
        ("diff ~ age + sex + mean", DATA.assign(diff=DIFF, mean=MEAN), {"pair": ("a", "b")}),
        ("a - b ~ . + mean - who - visit", DATA, {}),
        ("a - b ~ . + mean", DATA.drop(columns="who").assign(visit=1), {"weights": "visit"}),
        (
            '`a (1)` - Q("b~2") ~ age + sex + mean',
            DATA.rename(columns={"a": "a (1)", "b": "b~2"}),
            {},
        ),
        ("I(a * 1) - np.abs(b) ~ age + sex + mean", DATA, {}),
    ],
)
def test_equivalent_forms(formula, data, options, engine):
    expected = am.coat("a - b ~ age + sex + mean", DATA).fit()
    assert len(expected.nodes) > 1
    assert_same_results(am.coat(formula, data, engine=engine, **options).fit(), expected)


@ENGINES
def test_expressions_and_the_callers_functions(engine):
    def doubled(values):
        return factor * values

    factor, offset = 2, 3
    log = "a variable that must not hide the function"  # noqa: F841
    res = am.bland_altman("log(doubled(a)) - log(b + offset)", DATA, engine=engine).fit()
    assert res.params["bias"] == pytest.approx(np.log(2 * DATA["a"] / (DATA["b"] + offset)).mean())


def test_back_quoted_and_dotted_names_inside_expressions():
    data = DATA.rename(columns={"a": "a b", "b": "a_b", "age": "age.years"})
    res = am.paired_t("I(`a b` - `a_b`) - log(age.years)", data).fit()
    assert res.params["bias"] == pytest.approx((DIFF - np.log(DATA["age"])).mean())


def test_slash_is_the_ratio_scale():
    assert_same_results(
        am.bland_altman("a / b", DATA).fit(), am.bland_altman("a - b", DATA, scale="ratio").fit()
    )


def test_the_pair_follows_from_diff_and_mean():
    data = pd.DataFrame({"diff": DIFF, "mean": MEAN})
    for analysis in (am.bradley_blackwood, am.ccc, am.icc):
        assert_same_results(analysis("diff ~ mean", data).fit(), analysis("a - b", DATA).fit())


def test_a_lone_difference():
    res = am.bland_altman("d", {"d": DIFF}).fit()
    assert res.params["bias"] == pytest.approx(DIFF.mean())
    assert res.plot().get_xlabel() == "Row number"
    assert np.isnan(res.tests.loc["pitman_morgan", "pvalue"])
    for needs_pair in (lambda: res.percentage_error, lambda: am.ccc("d", {"d": DIFF})):
        with pytest.raises(am.AgreemodError, match="pair="):
            needs_pair()


def test_a_mean_column_that_is_not_needed_drops_no_row():
    assert am.paired_t("d", {"d": [1, 2, 4], "mean": [1, None, 3]}).fit().nobs == 3


def test_the_datas_own_columns_win_with_a_warning():
    with pytest.warns(am.AgreemodWarning, match="'mean' differs"):
        res = am.coat("a - b ~ mean", DATA.assign(mean=DATA["age"])).fit()
    assert res.statistic == pytest.approx(am.coat("a - b ~ age", DATA).fit().statistic)
    with pytest.warns(am.AgreemodWarning, match="'diff' differs"):
        res = am.paired_t("diff", DATA.assign(diff=-DIFF), pair=("a", "b")).fit()
    assert res.params["bias"] == pytest.approx(-DIFF.mean())


@pytest.mark.parametrize("formula", ["a - other", "a - log(other)", "a - I(b + other)"])
def test_a_callers_array_never_stands_in_for_a_column(formula):
    other = np.ones(len(DATA))  # noqa: F841
    with pytest.raises(am.AgreemodError, match="no column 'other'"):
        am.bland_altman(formula, DATA)


@ENGINES
def test_center_survives_a_missing_value_and_remembers_its_centre(engine):
    data = DATA.assign(age=DATA["age"].where(DATA.index != 5))
    res = am.coat("a - b ~ center(age)", data, engine=engine).fit(max_depth=1)
    assert res.nobs == 119
    old = data[data["age"] > 70]
    assert set(pickle.loads(pickle.dumps(res)).predict(old)["node"]) == {3}


@ENGINES
@pytest.mark.parametrize("analysis", [am.coat, am.loa_regression])
def test_a_column_named_like_a_function(analysis, engine):
    plain = analysis("a - b ~ C(visit) + age", DATA, engine=engine).fit()
    res = analysis(
        "a - b ~ C(C) + I", DATA.rename(columns={"visit": "C", "age": "I"}), engine=engine
    ).fit()
    np.testing.assert_allclose(res.params, plain.params)


@ENGINES
@pytest.mark.parametrize("analysis", [am.coat, am.loa_regression])
def test_column_names_are_never_run(analysis, engine, tmp_path):
    names = [f"open({str(tmp_path / 'x')!r}, 'w')", f"a` + open({str(tmp_path / 'y')!r}, 'w') + `"]
    data = DATA[["a", "b"]].assign(**dict(zip(names, [DATA["age"], DATA["visit"]], strict=True)))
    res = analysis("a - b ~ .", data, engine=engine).fit()
    assert all(
        any(name in label for label in [*res.tests.index, *res.params.index]) for name in names
    )
    assert not list(tmp_path.iterdir())


def test_results_with_a_lambda_survive_pickling():
    halve = lambda x: x / 2  # noqa: E731, F841
    res = pickle.loads(pickle.dumps(am.coat("a - b ~ halve(age)", DATA).fit()))
    assert len(res.predict()) == 120
    with pytest.raises(am.AgreemodError, match="could not be pickled"):
        res.predict(DATA)
