"""Matching and reshaping, against pairs found by hand or by trying every one."""

import itertools

import numpy as np
import pandas as pd
import pytest

import agreemod as am
from agreemod.inputs.layouts.assembly import key_numbers
from agreemod.numerics.nearest import nearest_pairs

pytestmark = pytest.mark.filterwarnings("ignore:No partner was found")
LONG = 2**53


def values(column):
    return [None if pd.isna(each) else each for each in column.tolist()]


@pytest.mark.parametrize("seed", range(3))
def test_keys_are_numbered_as_tuples_would_be(seed):
    keys = pd.DataFrame(np.random.default_rng(seed).choice([1, 2, 3, np.nan], (60, 3)))
    seen = {}
    rows = (k if row.isna().any() else tuple(row) for k, row in keys.iterrows())
    assert key_numbers(keys).tolist() == [seen.setdefault(row, len(seen)) for row in rows]


def test_readings_at_one_time_pair_in_the_order_of_their_rows():
    for firsts, seconds in itertools.product((2, 3), repeat=2):
        times = np.tile([5.0, 9.0], firsts + seconds)
        is_second = np.arange(len(times)) >= 2 * firsts
        pairs = nearest_pairs(np.zeros(len(times), int), times, is_second, 0)
        expected = [[k, k + 2 * firsts] for k in range(2 * min(firsts, seconds))]
        assert sorted(pairs.tolist()) == expected


@pytest.mark.parametrize(
    ("first", "second", "paired"),
    [
        ([1, 2], ["1", "2"], 2),
        (pd.to_datetime(["2024-01-01", "2024-01-02"]), ["2024-01-01", "2024-01-03"], 1),
        ([LONG + 1, 5], [float(LONG), 5.0], 1),
        (pd.Series([1, 2], dtype=object), pd.Series([2, 7], dtype=object), 1),
        ([1, 2], [2.0, 7.5], 1),
    ],
)
def test_keys_of_different_types(first, second, paired):
    tables = [{"key": first, "x": [10, 20]}, {"key": second, "y": [11, 21]}]
    for order in (tables, tables[::-1]):
        matched = am.match_readings(*order, match="key")
        assert len(matched) == 4 - paired and len(matched.dropna()) == paired
        assert matched["key"].dtype.kind in "iMf" or LONG + 1 in values(matched["key"])


def test_unpaired_rows_keep_their_own_time_and_exact_values():
    first = {"t": [0.1, 5.0], "id": [LONG + 1, LONG + 3], "flag": [True, False]}
    matched = am.match_readings(first, {"t": [0.4, 9.0], "y": [3, 4]}, time="t", tolerance=0.3)
    assert values(matched["t"]) == [0.1, 5, 9] and values(matched["y"]) == [3, None, 4]
    assert values(matched["id"]) == [LONG + 1, LONG + 3, None]
    assert matched["flag"].dtype == "boolean" and matched.attrs["unmatched"]["second"] == 1


@pytest.mark.parametrize(
    "times", [[0, 1], pd.to_datetime([0, 1], unit="us"), [0, 0.5], pd.to_timedelta([0, 1], "us")]
)
def test_without_a_tolerance_times_must_be_equal(times):
    assert len(am.match_readings({"t": times[:1], "x": [1]}, {"t": times[1:]}, time="t")) == 2


def test_one_lone_reading_is_reported():
    with pytest.warns(am.AgreemodWarning, match="0 of the first table's 1 readings and 1 of"):
        am.match_readings({"k": [1], "x": [1]}, {"k": [1, 2], "y": [1, 2]}, match="k")


def test_equal_readings_of_one_name_stay_two_columns_with_their_units():
    first, second = (pd.DataFrame({"k": [1, 2], "x": [5, 6], "site": "A"}) for _ in "12")
    first.attrs["units"], second.attrs["units"] = {"x": "mm", "k": "d"}, {"x": "cm", "k": "h"}
    matched = am.match_readings(first, second, match="k")
    assert list(matched) == ["k", "x_first", "x_second", "site"]
    assert matched.attrs["units"] == {"k": "d", "x_first": "mm", "x_second": "cm"}
    differing = am.match_readings(first.assign(y=1), second.assign(y=2), match="k")
    assert list(differing) == ["k", "x", "site", "y_first", "y_second"]


def test_windows_of_plain_numbers():
    first, second = {"t": [0.3, 0.35, 0.7], "x": [1, 3, 5]}, {"t": [0.39], "y": [4]}
    matched = am.match_readings(first, second, time="t", average=0.1)
    np.testing.assert_allclose(matched[["t", "x", "y"]], [[0.3, 2, 4], [0.7, 5, np.nan]])


def test_times_in_two_zones_are_given_in_the_first():
    first = {"t": ["2024-01-01T10:00:00+01:00", "2024-01-01T11:30:00+01:00"], "x": [1, 2]}
    matched = am.match_readings(first, {"t": ["2024-01-01T09:00:00Z"], "y": [2]}, time="t")
    assert str(matched["t"][0]) == "2024-01-01 10:00:00+01:00" and matched["y"][0] == 2


def test_times_of_day_are_averaged_across_midnight():
    times = pd.to_timedelta(["23:50:00", "00:20:00", "23:00:00"])
    long = pd.DataFrame({"id": 1, "m": [*"aab"], "v": times})
    long.attrs["units"] = {"v": "time of day"}
    wide = am.from_long(long, value="v", method="m", match="id", repeats="mean")
    assert wide["a"][0] == pd.Timedelta("24:05:00")


def test_replicates_of_several_subjects_are_numbered_apart():
    long = {"id": [1, 1, 2, 2, 1, 3], "m": [*"aaabba"], "v": [1, 2, 3, 4, 5, 6]}
    wide = am.from_long(long, value="v", method="m", match="id", repeats="number")
    expected = [[1, 1, 1, 5], [1, 2, 2, np.nan], [2, 1, 3, 4], [3, 1, 6, np.nan]]
    np.testing.assert_array_equal(wide, expected)
    with pytest.raises(am.AgreemodError, match=r"duplicate rows for id\W+2"):
        am.from_long(
            {"id": [1, 2, 2], "m": [*"aaa"], "v": [1] * 3}, value="v", method="m", match="id"
        )


def with_units():
    frame = pd.DataFrame({"a1": [1], "a2": [2]})
    frame.attrs["units"] = {"a1": "mm", "a2": "cm"}
    return frame


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda: am.from_replicates(with_units(), {"a": ["a1", "a2"]}), "units: 'cm', 'mm'"),
        (lambda: am.from_replicates(with_units(), {}), "methods must map"),
        (lambda: am.from_replicates(with_units(), ["a1"]), "methods must map"),
        (lambda: am.from_replicates(with_units(), {"a": ["a1", 2]}), "must be a column's name"),
        (lambda: am.from_replicates(with_units(), {"a": []}), "must be a column's name"),
        (
            lambda: am.from_long(
                {"k": [1] * 201, "m": range(201), "v": [1] * 201}, value="v", method="m", match="k"
            ),
            "Check that value= and method= are not swapped",
        ),
        (
            lambda: am.match_readings({"t": [1]}, {"t": ["2024-01-01"]}, time="t", average=1),
            "cannot be compared",
        ),
    ],
)
def test_mistakes(work, words):
    with pytest.raises(am.AgreemodError, match=words):
        work()
