"""No guess drops or changes a reading. Each file is simulated, so its right frame is known."""

import csv
import datetime
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter

import agreemod as am
from agreemod.files import reader, text


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, content):
    with open(name, "w", newline="", encoding="utf-8") as file:
        file.write(content)
    return name


def read(content, **options):
    return am.read_table(write("study.csv", content), **options)


def small_table(kind, rng):
    n, (low, high) = rng.integers(4, 13), [(0, 4), (1, 6), (92, 100), (60, 100)][rng.integers(4)]
    a = rng.integers(low, high, n)
    frame = pd.DataFrame({"a": a, "b": (a + rng.integers(-1, 2, n)).clip(low)}).astype(object)
    words = [
        *(f"{letter}nn" for letter in "ABCDEFGHIJK"[: n - 1]),
        rng.choice(["Max", "SD", "Min"]),
    ]
    if kind == "gap":
        frame.iloc[-1, 0] = ""
    if kind == "no identifier":
        frame.insert(0, "id", [*range(1, n), ""])
    if kind == "name":
        frame.insert(0, "name", words)
    if kind in ("note", "note and identifier"):
        frame["note"] = [""] * (n - 1) + [rng.choice(["max", "SD", "mean", "total"])]
    if kind == "note and identifier":
        frame.insert(0, "id", range(1, n + 1))
    return frame


@pytest.mark.parametrize("kind", ["gap", "no identifier", "name", "note", "note and identifier"])
def test_small_tables_keep_their_last_subject(kind):
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore", category=am.AgreemodWarning):
        tables = (small_table(kind, rng) for _ in range(200))
        lost = [len(read(frame.to_csv(index=False))) < len(frame) for frame in tables]
    assert np.mean(lost) <= 0.01


@pytest.mark.parametrize("header", [None, False])
@pytest.mark.parametrize("start", ["", "\ufeff"])
def test_a_large_file_from_the_csv_module_on_windows(monkeypatch, header, start):
    with open("large.csv", "w", newline="\r\n", encoding="utf-8") as file:
        file.write(start)
        rows = [[k, k + 0.5] for k in range(9000)]
        csv.writer(file).writerows(rows if header is False else [["a", "b"], *rows])
    monkeypatch.setattr(text, "LARGE_FROM", 0)
    assert am.read_table("large.csv", header=header).to_numpy().tolist() == rows


def test_a_sum_beside_a_subject_is_no_total_but_one_below_is():
    def saved(last):
        with xlsxwriter.Workbook("s.xlsx") as book:
            sheet = book.add_worksheet()
            for line, row in enumerate(
                [["a", "b", "cost"], *([k, k + 1, 2] for k in range(5)), last]
            ):
                sheet.write_row(line, 0, row)
            sheet.write_formula("C7", "=SUM(C2:C6)", None, 10)
        return am.read_table("s.xlsx")

    assert saved([5, 6])["a"].tolist() == [*range(6)]
    with pytest.warns(am.AgreemodWarning, match="Left out 1 closing row"):
        assert len(saved([])) == 5


def test_labels_keep_their_units():
    long = read("id,field,t\n1,1.5 T,55\n1,3 T,57\n2,1.5 T,60\n2,3 T,61\n3,1.5 T,62\n3,3 T,60\n")
    assert long["field"].tolist()[:2] == [1.5, 3] and long.attrs["units"] == {"field": "T"}
    assert list(am.from_long(long, value="t", method="field", match="id")) == ["id", "1.5 T", "3 T"]
    assert list(am.report("t - id", long, by="field").to_dict()["groups"]) == ["1.5 T", "3 T"]
    assert read("m,x\n2D,1\n3D,2\n")["m"].tolist() == ["2D", "3D"]


def test_a_code_with_a_decimal_comma_matches_however_it_is_spelt():
    assert read("a;b\n99,90;9\n1,5;99\n", na_values="99,9").count().tolist() == [1, 2]


@pytest.mark.parametrize(
    ("suffix", "form", "stored", "expected"),
    [
        ("sav", "TIME8", 90_000, pd.Timedelta("25h")),
        ("sav", "DATETIME20", 13_923_446_400 + 3600.5, pd.Timestamp("2024-01-01 01:00:00.5")),
        ("sav", "EDATE10", 13_923_446_400, pd.Timestamp("2024-01-01")),
        ("xpt", "DATE9.", 23_376, pd.Timestamp("2024-01-01")),
        ("xpt", "YYMMDD10.", -1, pd.Timestamp("1959-12-31")),
        ("xpt", "DATETIME20.", 86_401, pd.Timestamp("1960-01-02 00:00:01")),
        ("xpt", "TIME8.", 90_000, 90_000),
        ("xpt", "BEST12.", 23_376, 23_376),
    ],
)
def test_stored_dates_and_times(suffix, form, stored, expected):
    save = pyreadstat.write_sav if suffix == "sav" else pyreadstat.write_xport
    save(
        pd.DataFrame({"t": [stored, np.nan], "x": [1, 2]}),
        f"s.{suffix}",
        variable_format={"t": form},
    )
    found = am.read_table(f"s.{suffix}")["t"]
    assert found[0] == expected and pd.isna(found[1])


def test_times_of_day_differ_the_short_way_round_midnight():
    content = "id,diary,ring\n1,23:55,00:05\n2,12:10 AM,23:58\n3,10:30 pm,22:36\n4,1:00,1:04\n"
    res = am.bland_altman("ring - diary", read(content, durations="clock")).fit()
    points = res.plot().collections[0].get_offsets()
    assert points.tolist() == [[1440, 10], [1444, -12], [1353, 6], [1502, 4]]
    all_day = "a,b\n" + "".join(f"{h}:58,{(h + 1) % 24}:01\n" for h in range(24))
    assert am.bland_altman("b - a", read(all_day, durations="clock")).fit().params.tolist() == [
        3,
        0,
        3,
        3,
    ]
    with pytest.warns(
        am.AgreemodWarning, match="In 1 row the difference is near 24 hours.*'clock'"
    ):
        am.bland_altman("b - a", read(all_day, durations="h:mm"))
    long = read("id,m,t\n1,a,23:50\n1,a,00:20\n1,b,00:00\n2,a,1:00\n2,b,0:57\n", durations="clock")
    wide = am.from_long(long, value="t", method="m", match="id", repeats="mean")
    assert am.paired_t("a - b", wide).fit().params["bias"] == 4


@pytest.mark.parametrize(
    ("names", "differ"),
    [
        (("a (mg/dL)", "b [mmol/L]"), True),
        (("a_mg_dl", "b_mmol_l"), True),
        (("a (mm Hg)", "b_mmHg"), False),
        (("size (US)", "size (mm)"), False),
        (("hr (bpm)", "hr (beats/min)"), False),
    ],
)
def test_units_in_the_names(names, differ):
    with warnings.catch_warnings(record=True, action="always") as caught:
        am.bland_altman("`{}` - `{}`".format(*names), dict.fromkeys(names, (1, 2, 4)))
    assert ["different units" in str(each.message) for each in caught] == ([True] if differ else [])


@pytest.mark.parametrize(
    "content",
    ["4.1,4.3\n2.2,2.6\n", "4,1;4,3\n2,2;2,6\n", "4,1 4,3\n2,2  2,6\n", "4.1, 4.3\n2.2, 2.6"],
)
def test_no_header(content):
    assert read(content, header=False).to_dict("list") == {
        "column1": [4.1, 2.2],
        "column2": [4.3, 2.6],
    }


def test_a_pattern_stacks_files_of_any_order_and_dialect():
    write("P10_w.csv", "x;t\n2,5;3\n")
    write("P1_w.csv", "t,x\n1,0.5\n2,\n")
    write("P2_w.csv", "t,x\n4,\n")
    write("~$P1_w.csv", "a lock")
    found = am.read_table("*_w.csv")
    assert found.fillna(-1).to_dict("list") == {
        "file": ["P10", "P1", "P1", "P2"],
        "x": [2.5, 0.5, -1, -1],
        "t": [3, 1, 2, 4],
    }
    write("P3_w.csv", "t,y,file\n5,1,f\n")
    with pytest.warns(am.AgreemodWarning) as caught:
        found = am.read_table("P*_*.csv")
    assert (
        "in 'P3_w.csv': beside 'P10_w.csv' and 2 more files, it lacks 'x' and adds 'file', 'y'"
        in str(caught[0].message)
    )
    assert found.iloc[-1][["file", "y", "file_in_data"]].tolist() == ["3/w", 1, "f"]
    write("*_w.csv", "only\n1\n2\n")
    assert list(am.read_table("*_w.csv")) == ["only"]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("t,x\n1,2,3\n1,2\n", "In 'b.csv': Line 2 has 3 values"),
        ("t,x\n,kPa\n1,2\n2,3\n", "'x' is in mmHg in 'a.csv', but in kPa in 'b.csv'"),
        ("t,x\n" + "1,2\n" * 20, "files together are too large"),
    ],
)
def test_an_error_names_its_file(monkeypatch, second, message):
    monkeypatch.setattr(reader, "MAX_BYTES", 90)
    write("a.csv", "t,x\n,mmHg\n1,2\n2,3\n")
    write("b.csv", second)
    with pytest.raises(am.AgreemodError, match=message):
        am.read_table("*.csv")


def test_the_files_warnings_are_gathered():
    for k in range(25):
        write(f"{k:02}.csv", "x,y\n" + "1,1\n2,3\n" * max(k, 2) + f"Total,{4 * max(k, 2)}\n")
    with pytest.warns(am.AgreemodWarning) as caught:
        am.read_table("*.csv")
    first, *_, last = (str(each.message) for each in caught)
    assert first.startswith("In '00.csv' and 2 more files: ") and len(caught) == 21
    assert last.startswith("There are 3 more warnings, in '22.csv' and 2 more files")


def test_windows_are_aligned_to_the_clock_and_counted():
    minutes = pd.date_range("2024-05-01 00:45", periods=30, freq="min")
    fast = {"id": 1, "t": minutes, "x": [np.nan, *range(1, 30)], "note": [*"ab"] * 15, "arm": "L"}
    slow = {"id": 1, "t": pd.to_datetime(["2024-05-01 00:59", "2024-05-01 01:00"]), "y": [7, 9]}
    with pytest.warns(am.AgreemodWarning, match="'note' of the first table varies"):
        found = am.match_readings(
            pd.DataFrame(fast), pd.DataFrame(slow), match="id", time="t", average="1h"
        )
    assert found.assign(t=found["t"].dt.strftime("%H:%M")).to_dict("list") == {
        "id": [1, 1],
        "t": ["00:00", "01:00"],
        "x": [7.5, 22],
        "arm": ["L", "L"],
        "n_first": [14, 15],
        "y": [7, 9],
        "n_second": [1, 1],
    }
    numbers = am.match_readings(
        {"t": [0.3, 0.35, 0.4], "x": [1, 2, 9]},
        {"t": [0.39, 0.41], "y": [1, 2]},
        time="t",
        average=0.1,
    )
    assert numbers["x"].tolist() == [1.5, 9]


@pytest.mark.parametrize(("span", "counts"), [("1h", [2] * 25), ("1D", [50])])
def test_windows_across_a_clock_change(span, counts):
    times = pd.date_range("2024-10-27", periods=50, freq="30min", tz="Europe/Berlin")
    tables = {"t": times, "x": range(50)}, {"t": times.tz_convert("UTC"), "y": range(50)}
    found = am.match_readings(*tables, time="t", average=span)
    assert found["n_second"].tolist() == counts and found["t"][0] == times[0]


@pytest.mark.parametrize(
    ("first", "second", "how"),
    [
        (["8:15", "23:00:30"], [datetime.time(23, 0, 30), datetime.time(8, 15)], "time"),
        (["08:15", "23:00"], pd.to_timedelta(["23h", "495min"]), "time"),
        (
            ["2024-10-27T02:30+02:00", "2024-10-27T02:30+01:00"],
            ["2024-10-27T01:30Z", "2024-10-27T00:30Z"],
            "time",
        ),
        (
            [datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)],
            pd.to_datetime(["2024-01-02", "2024-01-01"]),
            "match",
        ),
        (pd.to_datetime(["2024-01-01", "2024-01-02"]), ["2024-01-02", "2024-01-01"], "match"),
        (["7", "10"], [10, 7], "match"),
    ],
)
def test_two_tables_need_not_be_alike(first, second, how):
    indexed = pd.DataFrame({"key": first, "a": [1, 2]}).set_index("key")
    found = am.match_readings(indexed, {"key": second, "b": [20, 10]}, **{how: "key"})
    assert found[["a", "b"]].to_numpy().tolist() == [[1, 10], [2, 20]]
