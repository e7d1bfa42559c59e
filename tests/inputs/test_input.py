"""Bad input gets an error that names its cause, and unusual input works."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import agreemod as am
from tests.support import assert_same_results, study

DATA = study()


def with_value(column, value):
    return DATA.assign(**{column: [*DATA[column][:7], value, *DATA[column][8:]]})


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        ("a - b ~ agee", DATA, {}, "no column 'agee'. Did you mean 'age'"),
        ("a - b ~ log(agee)", DATA, {}, "Did you mean 'age'"),
        ("a - b ~ . - agee", DATA, {}, "Did you mean 'age'"),
        ("a - b", DATA, {"subject": "whoo"}, "Did you mean 'who'"),
        ("a - b", DATA, {"scale": "ratoi"}, "scale must be .* Did you mean 'ratio'"),
        ("a - b", DATA, {"engine": "pasty"}, "Did you mean 'patsy'"),
        ("a - b", with_value("a", "<0.5"), {}, "beyond a detection limit: '<0.5'"),
        ("log(a) - log(b)", with_value("a", "<0.5"), {}, "'<0.5'"),
        ("a - b", DATA.astype({"b": str}), {}, "'b' holds numbers stored as text"),
        ("a - b", with_value("b", np.inf), {}, r"'b' is infinite in 1 row \(index 7\)"),
        ("a - b ~ age", with_value("age", -np.inf), {}, "'age' is infinite"),
        ("log(a) - log(b)", with_value("a", -1.0), {}, "a = -1.0. A log needs positive"),
        ("log(a) - log(b)", with_value("a", 0.0), {}, "a = 0.0. A log needs positive"),
        ("a / b", with_value("b", 0.0), {}, "positive values, but 'b' is 0.0"),
        ("a - b", DATA.assign(b=-DATA["a"]), {"scale": "percent"}, "which is zero"),
        ("a / b", DATA, {"scale": "percent"}, "means scale='ratio'"),
        ("a - b", DATA.head(1), {}, "Too few rows"),
        ("a - b", DATA.assign(a=np.nan), {}, "120 with missing values in 'a'"),
        ("a - b", DATA.head(0), {}, "empty"),
        ("a - b", {}, {}, "empty"),
        ("a - b", pd.concat([DATA, DATA["a"]], axis=1), {}, "duplicate columns named 'a'"),
        ("a - a", DATA, {}, "same column 'a' twice"),
        ("diff", DATA, {"pair": ("a", "a")}, "same column 'a' twice"),
        ("diff ~ age", DATA, {}, "pair="),
        ("a ~ mean", DATA, {}, "pair="),
        ("a - b", DATA, {"pair": ("b", "a")}, "different measurements"),
        ("a - b ~ age:sex", DATA, {}, "no interaction"),
        ("a - b ~ age * sex", DATA, {}, "no interaction"),
        ("a - b ~ bs(age, df=4)", DATA, {}, "one value per row"),
        ("a - b ~ age | who", DATA, {}, "subject="),
        ("a - b ~ nope(age)", DATA, {}, r"nope\(\), which is not defined"),
        ("a - b ~ log(age", DATA, {}, "Cannot read the formula"),
        ("a - b ~ log(age,,)", DATA, {}, "Cannot read the formula"),
        ("a - b ~", DATA, {}, "Cannot read the formula"),
        ("~ age", DATA, {}, "no left-hand side"),
        ("a - 2 * b", DATA, {}, r"inside I\(\)"),
        ("a - b - age", DATA, {}, "left-hand side"),
        ("a + b + age", DATA, {}, "ccc, icc and grubbs_variances"),
        ("", DATA, {}, "formula is empty"),
        (DATA, "a - b", {}, "comes first"),
        ("a - b", "study.csv", {}, "read_table"),
        ("a - b", {"a": [1, 2], "b": [1]}, {}, "differ in length"),
        ("a - b", with_value("a", np.nan), {"missing": "raise"}, "'a' is missing in 1 row"),
        ("a - b", DATA, {"weights": np.full(120, 0.5)}, "whole numbers"),
        ("a - b", DATA, {"weights": np.full(120, -1)}, "not negative"),
        ("a - b", DATA, {"weights": np.full(120, 1e9)}, "above the limit"),
        ("a - b", DATA, {"weights": [1, 2]}, "2 values but the data has 120"),
        ("a - b", DATA, {"subset": [500]}, "not in the data's index"),
        ("a - b", DATA, {"subset": (DATA["age"] > 40).astype(int)}, "not 1 or 0"),
        ("a - b", DATA, {"subset": "age > 40"}, "True or False for each row"),
        ("a - b", DATA.assign(who=1), {"subject": "who"}, "Too few subjects"),
    ],
)
def test_bad_data_or_formula(formula, data, options, message):
    with pytest.raises(am.AgreemodError, match=message) as caught:
        am.coat(formula, data, **options)
    assert "\n" not in str(caught.value) and "\x1b" not in str(caught.value)


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        (am.bland_altman, {"ci": "exakt"}, "Did you mean 'exact'"),
        (am.bland_altman, {"coverage": 95}, "For 95% write 0.95"),
        (am.bland_altman, {"multiplier": -2}, "multiplier must be a positive"),
        (am.bland_altman, {"acceptable": (3, -3)}, "low below high"),
        (am.bland_altman, {"method": "percentile", "multiplier": "t"}, "has no multiplier"),
        (am.bland_altman, {"rng": "seed"}, "rng must be"),
        (am.bland_altman, {"n_jobs": 0}, "n_jobs must be"),
        (am.coat, {"method": "ctre"}, "Did you mean 'ctree'"),
        (am.coat, {"min_size": 2.5}, "whole number"),
        (am.coat, {"alpha": 0}, "between 0 and 1"),
        (am.coat, {"method": "mob", "statistic": "maximum"}, "only the quadratic"),
        (am.reference_band, {"ccc": 75}, "from -1 to 1"),
    ],
)
def test_bad_fit_option(analysis, options, message):
    with pytest.raises(am.AgreemodError, match=message):
        analysis("a - b", DATA).fit(**options)


def test_an_analysis_without_covariates_names_those_with():
    with pytest.raises(am.AgreemodError, match="coat, ba_test and loa_regression"):
        am.bland_altman("a - b ~ age", DATA)


@pytest.mark.parametrize("dtype", ["uint8", "uint64", "int8", "UInt8", "uint8[pyarrow]", "float32"])
@pytest.mark.parametrize("formula", ["a - b", "I(a - b)"])
def test_small_types_do_not_wrap_round(dtype, formula):
    data = pd.DataFrame({"a": [100, 120, 90], "b": [110, 125, 93]}).astype(dtype)
    assert am.paired_t(formula, data).fit().params["bias"] == -6


def test_decimals_are_numbers():
    data = {"a": [decimal.Decimal("1.5"), None, decimal.Decimal("2.5")], "b": [1, 1, 1]}
    assert am.paired_t("a - b", data).fit().params["bias"] == 1


def test_subset_by_mask_or_label():
    data = DATA.set_axis(DATA.index[::-1] + 100)
    mask = data["age"] > 40
    expected = am.bland_altman("a - b", data[mask]).fit()
    for subset in (
        mask,
        mask.to_numpy(),
        mask.sort_index(),
        data.index[mask],
        mask.astype("boolean"),
    ):
        res = am.bland_altman("a - b", data, subset=subset).fit()
        assert res.nobs_dropped == 0
        assert_same_results(res, expected)


def test_series_are_paired_by_index():
    assert_same_results(
        am.PairedT(DATA["a"], DATA["b"][::-1]).fit(), am.paired_t("a - b", DATA).fit()
    )
    with pytest.raises(am.AgreemodError, match="index"):
        am.PairedT(DATA["a"][:50], DATA["b"][50:100])


def test_polars_enums_keep_their_order_and_dates_stay_dates():
    grades = np.array(["low", "mid", "high"])[(DATA["age"] - 20) // 20]
    days = [datetime.date(2020, 1, 1) + datetime.timedelta(int(age)) for age in DATA["age"]]
    data = pl.from_pandas(DATA).with_columns(
        grade=pl.Series(grades, dtype=pl.Enum(["low", "mid", "high"])), day=pl.Series(days)
    )
    tests = am.coat("a - b ~ grade + day + age", data).fit().tests
    assert tests.loc["grade", "df"] == 2
    assert tests.loc["day", "statistic"] == pytest.approx(tests.loc["age", "statistic"])
