"""Frames and formulas that could be misread, against the same analysis spelt plainly."""

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import agreemod as am
from agreemod.numerics import memory
from tests.support import assert_same_results, study

DATA = study()
ENGINES = pytest.mark.parametrize("engine", ["formulaic", "patsy"])
LONG_IDS = [None, *(123456789012345000 + DATA["who"][1:]).tolist()]


@pytest.mark.parametrize(
    "convert",
    [
        lambda columns: columns,
        pl.DataFrame,
        pa.table,
        lambda columns: pd.DataFrame(columns | {"id": pd.array(columns["id"], "UInt64")}),
    ],
)
def test_long_identifiers_with_a_gap_are_not_merged(convert):
    data = convert({"a": DATA["a"].tolist(), "b": DATA["b"].tolist(), "id": LONG_IDS})
    expected = am.bland_altman("a - b", DATA[1:], subject="who").fit()
    assert_same_results(am.bland_altman("a - b", data, subject="id").fit(), expected)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]"])
def test_single_precision_keeps_its_decimals(dtype):
    narrow = DATA.astype({"a": dtype, "b": dtype})
    assert_same_results(
        am.bland_altman("a - b", narrow).fit(), am.bland_altman("a - b", DATA).fit()
    )


@ENGINES
@pytest.mark.parametrize("analysis", [am.coat, am.loa_regression])
@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("I((age + 1)^2 + age)", (DATA["age"] + 1) ** 2 + DATA["age"]),
        ("I((age * 5000)**4)", (DATA["age"] * 5000.0) ** 4),
        ("np.power(age, -1)", 1 / DATA["age"]),
        ("exp10(age / 80)", 10 ** (DATA["age"] / 80)),
        ("log(dose_\u00b5g)", np.log(DATA["age"])),
        ("log(dose_\u03bcg)", np.log(DATA["age"])),
        ("I(age & 1)", DATA["age"] % 2),
    ],
)
def test_arithmetic_in_terms(analysis, term, values, engine):
    data = DATA.assign(x=values, **{"dose_\u00b5g": DATA["age"]})
    found, expected = (
        analysis(f"a - b ~ {each}", data, engine=engine).fit() for each in (term, "x")
    )
    assert_allclose(found.params, expected.params)
    assert_allclose(found.predict(data[:9])["bias"], expected.predict(data[:9])["bias"])


def test_whole_numbers_still_name_their_levels():
    assert (
        "bias:C(visit)[T.1]" in am.loa_regression("a - b ~ C(visit) + I(age**2)", DATA).fit().params
    )


@pytest.mark.parametrize("analysis", [am.coat, am.loa_regression])
@pytest.mark.parametrize(
    "term", ["I(age - age.mean())", "I(age > age.median())", "age.rank()", "I(age / age.max())"]
)
def test_a_term_that_depends_on_other_rows_is_not_predicted(analysis, term):
    res = analysis(f"a - b ~ {term}", DATA).fit()
    pd.testing.assert_frame_equal(res.predict(DATA), res.predict())
    with pytest.raises(am.AgreemodError, match="depends on other rows"):
        res.predict({"age": [75, 70]})


def test_durations_are_minutes_and_never_mix_with_numbers():
    spans = DATA.assign(**{name: pd.to_timedelta(DATA[name], "min") for name in "ab"})
    res = am.bland_altman("a - b", spans).fit()
    assert_same_results(res, am.bland_altman("a - b", DATA).fit())
    assert "minutes" in res.summary().as_text() and res.plot().get_ylabel() == "a - b (min)"
    with pytest.raises(am.AgreemodError, match="unknown unit"):
        am.bland_altman("a - b", spans.assign(b=DATA["b"]))


def test_an_unused_polars_column_is_never_converted(monkeypatch):
    convert, converted = pl.Series.to_numpy, []
    monkeypatch.setattr(
        pl.Series, "to_numpy", lambda self: converted.append(self.name) or convert(self)
    )
    am.bland_altman("a - b", pl.DataFrame(DATA.to_dict("list"))).fit().summary()
    assert sorted(converted) == ["a", "b"]


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_every_joblib_backend_gives_the_same_numbers(backend):
    model = am.ccc("a - b", DATA)
    with joblib.parallel_config(backend=backend):
        found = model.fit(ci="bootstrap", n_resamples=999, n_jobs=2, rng=1).conf_int()
    pd.testing.assert_frame_equal(
        found, model.fit(ci="bootstrap", n_resamples=999, rng=1).conf_int()
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: am.bland_altman("a - b", DATA, weights=np.full(120, 400_000)), "GB of memory"),
        (lambda: am.coat("a - b ~ age", DATA).fit(n_permutations=10**12), "above the limit"),
        (lambda: am.ccc("a - b", DATA).fit(n_resamples=10**8), "GB of memory"),
        (
            lambda: am.loa_regression(
                "d ~ C(g)", {"d": range(12_000), "g": np.arange(12_000) // 2}
            ),
            "4,000",
        ),
        (
            lambda: am.loa_regression(
                "a - b ~ " + " * ".join(f"I(age + {k})" for k in range(16)), DATA
            ),
            "4,000",
        ),
        (lambda: am.loa_regression("a - b ~ (age + sex + visit + who)^14", DATA), "4,000"),
        (lambda: am.coat(f"a - b ~ I({' + '.join(['age'] * 400)})", DATA), "too many terms"),
    ],
)
def test_work_beyond_the_memory_or_a_limit_is_refused_at_once(monkeypatch, call, message):
    monkeypatch.setattr(memory, "available_memory", lambda: 3e9)
    with pytest.raises(am.AgreemodError, match=message):
        call()
