"""Odd but ordinary input, and each guess on both sides of its boundary. Expected by hand."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import agreemod as am
from agreemod.inputs import input_checks
from agreemod.inputs.clock import unwrapped, warn_of_midnight
from agreemod.inputs.columns import simplify
from agreemod.inputs.formulas import design_size
from agreemod.inputs.frames import lazy_columns, to_frame
from agreemod.inputs.measurements import read_new_data
from agreemod.inputs.table import Table
from agreemod.names import unit_in_name
from tests.support import study

DATA, LONG = study(), 2**53


def warned(work):
    with warnings.catch_warnings(record=True, action="always") as caught:
        work()
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (pd.Series([2**63 - 1, 1], dtype="uint64"), [2**63 - 1, 1]),
        (pd.Series([2**63, 2**63 + 1], dtype="uint64"), [2**63, 2**63 + 1]),
        (pd.Series([2**64 - 1, 2**64 - 2], dtype="uint64"), [2**64 - 1, 2**64 - 2]),
        (pd.Series([LONG + 1, LONG, None], dtype="Int64"), [LONG + 1, LONG, None]),
        (pd.Series([1, pd.NA, 2], dtype=object), [1, None, 2]),
        (pd.Series([1, "x", None], dtype=object), ["1", "x", None]),
    ],
)
def test_no_value_changes_or_merges_with_another(series, expected):
    values = np.asarray(simplify(series, "x").astype(object)).tolist()
    assert [None if pd.isna(each) else each for each in values] == expected


def test_long_numbers_become_levels_only_if_floats_would_merge_them():
    merging = simplify(pd.Series([LONG + 1, LONG, None], dtype="Int64"), "x")
    assert merging.categories.tolist() == [LONG, LONG + 1]
    assert simplify(pd.Series([LONG, 5, None], dtype="Int64"), "x").dtype == float


def test_other_libraries_frames_are_converted_a_column_at_a_time():
    columns = {"id": [LONG + 1, None], "a": [1, 2]}
    for frame in (pl.DataFrame(columns), pa.table(columns)):
        assert list(lazy_columns(frame)) == ["id", "a"]
        assert to_frame(frame)["id"][0] == LONG + 1 and to_frame(frame)["a"].dtype == np.int64
    twice = pa.table([[1], [2]], names=["a", "a"])
    for frame in (twice, pa.Table.from_pandas(pd.DataFrame({"a": [1]}))):
        assert lazy_columns(frame) is None
    with pytest.raises(am.AgreemodError, match="duplicate columns 'a'"):
        to_frame(twice)
    for column in (pl.Series([1]), pa.array([1])):
        with pytest.raises(am.AgreemodError, match="data must be a pandas or polars"):
            am.ccc("a - b", column)


def test_a_table_keeps_the_labels_and_leaves_the_users_frame_alone():
    frame = pd.DataFrame([[1, 2, 3, 4], [5, 6, 7, 8]], ["x", "y"], ["µg", 0, "a", "a"])
    table = Table.snapshot(frame).take(np.array([1, 1, 0]))
    assert list(frame) == ["µg", 0, "a", "a"] and table.numeric_names() == ["µg", "0"]
    assert "μg" in table and table["μg"].tolist() == [5, 5, 1] and table["0"].tolist() == [6, 6, 2]
    pd.testing.assert_frame_equal(table.to_pandas(), frame.iloc[[1, 1, 0]])
    pd.testing.assert_frame_equal(table.whole().to_pandas(), frame)
    assert table.distinct().index.tolist() == ["y", "x"] and len(table.whole()) == 2
    assert Table.snapshot(frame).take(np.array([0, 0, 1])).distinct().index.tolist() == ["x", "y"]


def test_arrays_are_named_by_their_own_names_only_if_all_have_one():
    a, b, sex = DATA["a"], DATA["b"], DATA["sex"]
    assert am.BlandAltman(a, b).endog_names == "a - b"
    assert am.BlandAltman(a, b.to_numpy()).endog_names == "first - second"
    assert am.BlandAltman(a, b.rename(5)).endog_names == "first - second"
    assert am.BlandAltman(a, b.rename("a")).endog_names == "first - second"
    assert am.BlandAltman((a - b).to_numpy()).endog_names == "diff"
    assert am.ICC(*DATA[["a", "b", "age"]].to_numpy().T).endog_names == "method1, method2, method3"
    assert am.AgreementTree(a, b, sex).fit().node_tests(1).index.tolist() == ["sex"]
    assert am.AgreementTree(a, b, sex.to_numpy()).fit().node_tests(1).index.tolist() == ["x1"]


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda: am.BlandAltman("a - b", DATA), "A model class takes arrays"),
        (lambda: am.BlandAltman({1, 2, 3}, [1, 2, 3]), "one-dimensional array"),
        (lambda: am.ccc("diff", DATA, pair="ab"), "pair must be two column names"),
        (lambda: am.ccc("diff", DATA, pair=("a", "b", "age")), "pair must be two column names"),
        (lambda: am.ccc("diff", DATA, pair=("a", 1)), "pair must be two column names"),
        (lambda: am.ccc("a - b", {"a": ["1:30", "x"], "b": [1, 2]}), "text that is not a number"),
        (lambda: am.coat("a - b ~ age - agee", DATA), "no column 'agee'"),
        (lambda: am.coat("a - b ~ I(1 / visit)", DATA), "visit"),
        (
            lambda: am.bland_altman(
                "a - b", DATA, scale="percent", subject="who", replicates="unpaired"
            ),
            "scale='percent' needs paired readings. With replicates='unpaired' use",
        ),
        (
            lambda: am.bland_altman(
                "a - b", {"a": [1e9 + 1e-7, 5], "b": [-1e9, 4]}, scale="percent"
            ),
            "is zero in 1 row",
        ),
        (lambda: am.TDI.from_sample(am.ccc("a + b + age", DATA).sample), "more than two methods"),
        (
            lambda: am.TDI.from_sample(am.CategoryAgreement([*"ab"], [*"ba"]).sample),
            "cannot take labels",
        ),
        (
            lambda: am.bland_altman(
                "y", {"y": [1, 2, 3, 4], "s": [1, 1, 2, 2]}, subject="s", replicates="unpaired"
            ),
            "needs the pair",
        ),
        (lambda: am.loa_regression("a - b ~ C(who)", DATA).fit().predict({"who": [0, 77]}), "77"),
        (
            lambda: am.loa_regression("a - b ~ sex", DATA).fit().predict({"sex": ["F", "X"]}),
            r"unseen categories 'X'\.",
        ),
    ],
)
def test_mistakes(work, words):
    with pytest.raises(am.AgreemodError, match=words):
        work()


def test_a_column_of_differences_that_contradicts_the_pair_moves_both_readings_alike():
    data = {"a": [10, 20, 30], "b": [8, 18, 34], "diff": [4, 2, -4]}
    with pytest.warns(am.AgreemodWarning, match="'diff' differs .* in 1 row"):
        sample = am.bland_altman("diff", data, pair=("a", "b")).sample
    np.testing.assert_array_equal(sample.readings, [[11, 20, 30], [7, 18, 34]])


def test_rounding_error_in_large_readings_is_no_contradiction():
    data = {"a": [1e9 + 0.1, 1e9 + 0.2, 1e9], "b": [1e9] * 3, "diff": [0.1, 0.2, 0]}
    assert not warned(lambda: am.bland_altman("diff", data, pair=("a", "b")))


def test_a_mean_column_gives_the_pair_only_where_it_is_needed_or_whole():
    data = {"diff": [1, -1, 2, 0], "mean": [10, 20, None, 40]}
    assert am.bland_altman("diff", data).sample.readings == ()
    np.testing.assert_array_equal(am.ccc("diff", data).sample.readings[0], [10.5, 19.5, 40])
    assert am.ccc("a - b", DATA.assign(mean=np.nan)).sample.n == 120


@pytest.mark.parametrize(
    ("totals", "warns"), [([0.5, -0.5], True), ([0.5, 5], False), ([-0.5, -5], True)]
)
def test_a_negative_mean_on_the_percent_scale(totals, warns):
    data = {"a": totals, "b": [0, 0]}
    assert bool(warned(lambda: am.bland_altman("a - b", data, scale="percent"))) is warns


@pytest.mark.parametrize("scale", ["difference", "percent", "ratio"])
def test_differences_that_vary_by_rounding_error_alone_are_constant(scale):
    b = np.linspace(1e6, 9e6, 30) / 7
    for step, is_constant in ((0, True), (1e-10, False)):
        a = (b + 0.1 if scale == "difference" else b * 1.001) * (1 + step * np.arange(30))
        res = am.bland_altman("a - b", {"a": a, "b": b}, scale=scale).fit()
        assert (res.summary_frame().iloc[0]["std_err"] == 0) == is_constant


def test_missing_values_outside_the_subset_are_no_error():
    data = DATA.assign(a=DATA["a"].mask(DATA.index == 0))
    subset = pd.array([False, None, *[True] * 118], dtype="boolean")
    assert am.ccc("a - b", data, subset=subset, missing="raise").sample.n == 118


@pytest.mark.parametrize("lacking", ["a", "b"])
def test_a_subject_that_one_method_never_measured(lacking):
    data = DATA[:9].assign(**{lacking: DATA[lacking].mask(DATA["who"] == 0)})
    options = {"subject": "who", "replicates": "unpaired"}
    with pytest.warns(am.AgreemodWarning, match="subjects '0'. Their rows are dropped"):
        assert am.bland_altman("a - b", data, **options).sample.n == 6
    for rows, missing in ((data, "raise"), (data[:6], "drop")):
        with pytest.raises(am.AgreemodError, match="needs a reading by both methods"):
            am.bland_altman("a - b", rows, missing=missing, **options)


@pytest.mark.parametrize(
    ("scale", "centre"), [("difference", np.mean), ("ratio", lambda x: np.prod(x) ** 0.5)]
)
def test_new_unpaired_replicates_get_their_subjects_mean(scale, centre):
    sample = am.coat("a - b ~ mean", DATA, subject="who", replicates="unpaired", scale=scale).sample
    new = {"a": [1, 4, 9, 5], "b": [2, 8, 7, 5], "who": [0, 0, 1, None]}
    first = (centre([1, 4]) + centre([2, 8])) / 2
    means = read_new_data(sample, new, sample.variables)["mean"]
    np.testing.assert_allclose(means, [first, first, 8, np.nan])


def test_times_of_day_are_kept_in_one_piece():
    night = unwrapped([np.array([1430.0, 20, 1300]), np.array([10.0, 1435, 1320])])
    np.testing.assert_array_equal(night, [[1430, 1460, 1300], [1450, 1435, 1320]])
    day = unwrapped([np.array([500.0, 900]), np.array([510.0, 1000])])
    np.testing.assert_array_equal(day, [[500, 900], [510, 1000]])
    around = unwrapped([np.array([10.0, 500, 900]), np.array([1430.0, 400, 1000])])
    np.testing.assert_array_equal(np.subtract(*around), [20, 100, -100])
    for first, words in ((1100, "In 2 rows"), (1060, "")):
        readings = [np.array([first, first, 5]), np.zeros(3)]
        assert warned(lambda readings=readings: warn_of_midnight(readings))[:9] == words


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("x", pd.Categorical([f"s{k}" for k in range(10)]), "an identifier"),
        ("x", pd.Categorical([f"s{k}" for k in range(9)]), ""),
        ("x", pd.Categorical([f"{k}.5" for k in range(11)] * 2), "is text"),
        ("x", pd.Categorical([f"{k}.5" for k in range(10)] * 2), ""),
        ("id", pd.Categorical([f"s{k}" for k in range(10)] * 2), "an identifier"),
        ("id", pd.Categorical([f"s{k}" for k in range(9)] * 2), ""),
        ("id", np.arange(20) % 10, "an identifier"),
        ("id", np.arange(20) % 9, ""),
    ],
)
def test_covariates_that_look_like_something_else(name, values, words):
    found = warned(lambda: input_checks.warn_if_suspect(name, values))
    assert words in found and bool(found) is bool(words)


@pytest.mark.parametrize(
    ("patient", "expected"),
    [([1, 1, 2, 3, None], ("patient", 4, 3)), ([1, 1, 2, 2], None), ([1, 2, 3, None], None)],
)
def test_an_identifier_that_repeats(patient, expected):
    assert input_checks.repeating_identifier(Table.snapshot({"patient": patient})) == expected


Z = np.array([-1.0, 1, -1, 1, -1, 1, -1, 1]) * (7 / 8) ** 0.5  # Its SD is 1.
UNRELATED = np.array([1.0, 1, -1, -1, 1, 1, -1, -1]) * (7 / 8) ** 0.5


@pytest.mark.parametrize(
    ("columns", "formula", "evidence"),
    [
        ({"y": Z, "x": 0.55 * Z}, "y ~ x", "it follows x"),
        ({"y": Z, "x": 0.45 * Z}, "y ~ x", ""),
        ({"y": Z, "x": 1.9 * Z}, "y ~ x", "it follows x"),
        ({"y": Z, "x": 2.1 * Z}, "y ~ x", ""),
        ({"y": Z, "x": Z + 0.9}, "y ~ x", "it follows x"),
        ({"y": Z, "x": Z + 1.1}, "y ~ x", ""),
        ({"y": Z - 30, "x": Z - 21}, "y ~ x", "it follows x"),
        ({"y": Z - 30, "x": Z - 19}, "y ~ x", ""),
        ({"y": Z, "x": Z + 0.9 * UNRELATED}, "y ~ x", "it follows x"),
        ({"y": Z, "x": Z + 1.1 * UNRELATED}, "y ~ x", ""),
        ({"y": [-1, 0, 2], "x": [-1, 0, 2.1]}, "y ~ x", "it follows x"),
        ({"y": Z + 1, "x": Z + 1.1, "u": UNRELATED}, "y ~ u", "it follows x"),
        ({"y": Z, "x": Z + 0.1, "u": UNRELATED}, "y ~ u", ""),
        ({"y": Z + 3.1, "u": UNRELATED}, "y ~ u", "it runs from 2.165 to 4.035"),
        ({"y": 5 * (Z + 2.9), "u": UNRELATED}, "y ~ u", ""),
        ({"y": Z + 9, "mean": Z + 22}, "y ~ mean", ""),
        ({"y": Z + 9, "mean": Z + 17}, "y ~ mean", "it runs from"),
        ({"y": Z + 1, "device": [*"ab"] * 4, "u": UNRELATED}, "y ~ u + device", "it runs from"),
        ({"y": Z[:7] + 1, "device": [*"abababa"]}, "y ~ device", ""),
        ({"y": 100 * Z + 900, "p": 100 * Z + 5905, "q": [5000] * 8}, "y ~ q", ""),
    ],
)
def test_a_lone_column_that_looks_like_readings(columns, formula, evidence):
    found = warned(lambda: am.coat(formula, columns))
    assert evidence in found and bool(found) is bool(evidence)


@pytest.mark.parametrize(
    ("right", "columns"),
    [
        ("age", 1),
        ("log(age)", 1),
        ("C(visit) / C(who % 4)", 2 + 2 * 3),
        ("(age + who + visit)**2", 3 + 3),
        ("(C(visit) + C(who % 3))**2", 2 + 2 + 4),
        ("(.) * sex", 4 + 1 + 4),
    ],
)
def test_the_size_of_a_design_is_judged_before_it_is_built(right, columns, monkeypatch):
    asked = []
    monkeypatch.setattr(design_size, "require_memory", lambda _, what, __: asked.append(what))
    am.loa_regression(f"a - b ~ {right}", DATA.assign(sex=DATA["a"] ** 2))
    assert asked[0] == f"{columns} coefficients on 120 rows"


def test_whole_numbers_in_a_term_do_not_overflow():
    data = DATA.assign(big=DATA["age"] * 10**9)
    res = am.loa_regression("a - b ~ I(big**2 / 1e18)", data).fit()
    plain = am.loa_regression("a - b ~ I(age**2)", data).fit()
    np.testing.assert_allclose(res.params, plain.params)
    np.testing.assert_allclose(res.predict({"big": [5e10 + 0.5]}), plain.predict({"age": [50]}))
    np.testing.assert_allclose(
        plain.predict({"age": [22.5]})["bias"], plain.params.iloc[0] + 506.25 * plain.params.iloc[1]
    )
    tree = am.coat("a - b ~ I(big**2 + a)", data)
    np.testing.assert_allclose(tree.sample.covariates[0].values, 1e18 * DATA["age"] ** 2)


def test_labels_of_one_order_may_lack_some_levels():
    ordered = [pd.Categorical([*"lm"], [*levels], ordered=True) for levels in ("lm", "lmh")]
    assert am.CategoryAgreement(*ordered).sample.categories.labels == ("l", "m", "h")
    with pytest.raises(am.AgreemodError, match="no label in common"):
        am.CategoryAgreement([*"xx"], [*"ab"])


def test_units_in_brackets():
    names = ["size (US)", "size (mm)", "share (%)", "flow (L/S)"]
    assert list(map(unit_in_name, names)) == [None, "mm", "%", "L/S"]
