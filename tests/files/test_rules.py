"""The reader's rules, each on both sides of its boundary. The right reading is plain by eye."""

import datetime

import numpy as np
import pandas as pd
import pytest

import agreemod as am
from agreemod.files import totals
from tests.files.test_workbooks import read

ROWS = "1,101,103\n2,115,114\n3,122,125\n4,98,99\n"


@pytest.fixture
def read_text(tmp_path):
    def reading(content, **options):
        raw = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "study.csv").write_bytes(raw)
        return read(tmp_path / "study.csv", **options)

    return reading


@pytest.mark.parametrize(
    ("content", "options", "names", "rows"),
    [
        ("sep=;\na;b,c\n1;2,3\n", {"delimiter": ","}, ["a;b", "c"], 1),
        ("x 1 2\ny 3 4\n", {"header": False}, ["column1", "column2", "column3"], 2),
        ("1\n2\n3 4\n", {"header": False}, ["column1"], 3),
        ("1,2\n3,4,5\n", {"header": False}, ["column1", "column2", "column3"], 2),
        (
            "A study of two cuffs\nRun at the north site\nid a b\nP1 1 2\nP2 3 4\nP3 5 6\n",
            {},
            ["id", "a", "b"],
            3,
        ),
        ("Cuffs\nid a b\n1 2 3\n4 5 6\n7 8 9\n", {}, ["id", "a", "b"], 3),
        ("Site:,North,East\nid,a,b,c,d\n1,2,3,4,5\n", {}, ["id", "a", "b", "c", "d"], 1),
        ("Site:,a,b\n1,2,3\n2,3,4\n", {}, ["Site:", "a", "b"], 2),
        ("id,a\nP1,2,,\nP2,3,,\n", {}, ["id", "a"], 2),
        ("a,b\nx,y\nu,v\nw,z\n", {}, ["a", "b"], 3),
        (
            "Watch,,Cuff,\nx,y,x,y\nday,day,day,day\n1,2,3,4\n",
            {"header": [1, 2, 3]},
            ["Watch x day", "Watch y day", "Cuff x day", "Cuff y day"],
            1,
        ),
        (
            "Watch,,,Cuff\nx,y,note,x\n1,2,3,4\n",
            {"header": [1, 2]},
            ["Watch x", "y", "note", "Cuff x"],
            1,
        ),
        ("Watch,,\nx,y,z\n1,2,3\n", {"header": [1, 2]}, ["Watch x", "Watch y", "Watch z"], 1),
        (",Cuff one,Cuff two\nid,,\n1,2,3\n", {}, ["id", "Cuff one", "Cuff two"], 1),
        ("id,Watch,Watch\n,SBP,DBP\n1,2,3\n", {}, ["id", "Watch SBP", "Watch DBP"], 1),
        ("id,a,b\n,<5,<5\n1,2,3\n2,3,4\n", {}, ["id", "a", "b"], 3),
        ("id,a,b\nP1,mm,mm\nP2,2,3\nP3,3,4\n", {}, ["id", "a", "b"], 3),
        ("id,a,b\ntext,mm,mm\nAnn,2,3\nBob,3,4\n", {}, ["id", "a", "b"], 2),
        ("id,a,b\ntext,[AU],blip\nAnn,2,3\nBob,3,4\n", {}, ["id", "a", "b"], 3),
        ("id,a,b,c\ntext,mm,blip,blop\nAnn,2,3,4\nBob,3,4,5\n", {}, ["id", "a", "b", "c"], 3),
        ("a;b\nr1;1;2\nr2;3;\n", {}, ["column 1", "a", "b"], 2),
        ("id;b\nr1;1;2\nr2;3;4\n", {}, ["column 1", "id", "b"], 2),
        ("a;b\nr1;1;x\nr2;3;y\n", {}, ["column 1", "a", "b"], 2),
    ],
)
def test_the_header(content, options, names, rows, read_text):
    frame, _ = read_text(content, **options)
    assert (list(frame), len(frame)) == (names, rows)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("a,b\n1,2\n3,\x02\n", {}, "Line 3 holds the control character"),
        ("\n\x02,b\n", {}, "Line 2 holds the control character"),
        (b"a,b\nZo\xeb,1\n", {"encoding": "utf-8"}, r"is not utf-8 \(.*\)\. .*encoding="),
        (b"a,b\n\xcf\xf0\xe8\xe2,2\nZo\xeb,3\n", {}, "not UTF-8 or"),
        ("1,2,3,4,5\n6,7,8,9,0\n", {}, r"\('1', '2', '3', '4' and 1 more\)"),
        ("a,b\n\n1,2\n", {"header": 2}, "header=2 is a blank line"),
        ("a,b\n\n\n1,2\n", {"header": [2, 3]}, "header=2 is a blank line"),
        ("Title\na,b\n", {"header": 2}, "below its header on line 2"),
        ("a,b\n1,2\n3,4,,5\n", {}, "Line 3 has 4 values but the header has 2"),
        ("a;b\nr1;1;2\nr2;3\n", {}, "Line 2 has 3 values"),
        ('a,b\n"r1",1,2\n"r2",3,4\n', {}, "Line 2 has 3 values"),
        ('1,2,3\n4,5" x,6\n', {}, "line 1 holds numbers"),
    ],
)
def test_what_cannot_be_read_is_placed(content, options, words, read_text):
    with pytest.raises(am.AgreemodError, match=words):
        read_text(content, **options)


def test_numbers_above_the_header_are_not_left_out_silently(read_text):
    frame, words = read_text("1,2,3\nid,a,b,c,d\n1,2,3,4,5\n")
    assert len(frame) == 1 and "Line 2 is the header" in words and "with header=" in words


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["-0:30", "1:15"], {"durations": "h:mm"}, pd.to_timedelta([-30, 75], "min")),
        (["12:30 AM", "1:15 PM"], {"durations": "clock"}, pd.to_timedelta([30, 795], "min")),
        (["07", "10"], {}, ["07", "10"]),
        (["5 blips", "6 blips"], {}, [5, 6]),
        (["5blips", "6blips"], {}, ["5blips", "6blips"]),
        (["5mm", "6mm"], {}, [5, 6]),
        (["2m", "3m"], {}, ["2m", "3m"]),
        (["true", "maybe"], {}, ["true", "maybe"]),
        (["2024-01-31", "soon"], {}, ["2024-01-31", "soon"]),
        (["13/01/2024", "01/02/2024"], {}, pd.to_datetime(["2024-01-13", "2024-02-01"])),
        (["x", "-"], {}, ["x", None]),
        (["+", "-"], {}, ["+", "-"]),
    ],
)
def test_cells(cells, options, expected, read_text):
    frame, _ = read_text("n;v\n" + "".join(f"1;{cell}\n" for cell in cells), **options)
    assert [None if pd.isna(each) else each for each in frame["v"]] == list(expected)


def test_a_ditto_mark_in_the_first_row_of_data_takes_the_row_above(read_text):
    frame, words = read_text('North\t1\n"\t2\n"\t3\n', header=False)
    assert frame["column1"].tolist() == ["North"] * 3 and "2 lines (first: line 2)" in words


def test_a_column_without_a_name_stays_if_any_cell_is_filled(read_text):
    frame, _ = read_text("a,,,b\n1,,,2\n3,x,,4\n")
    assert list(frame) == ["a", "column 2", "b"]


@pytest.mark.parametrize("labels", [("left arm", "left  arm"), ("LEFT", "LEFT."), ("left", "Left")])
def test_labels_that_look_alike(labels, read_text):
    assert "differ only in case or typing" in read_text("n,v\n1,{}\n2,{}\n".format(*labels))[1]


def test_stacked_files(tmp_path):
    for name, content in {"one": "a,b\n1,\n2,\n", "two": "a,b\n3,x\n", "zwei": "a\n4\n"}.items():
        (tmp_path / f"{name}.csv").write_text(content)
    frame, _ = read(tmp_path / "*.csv")
    assert list(frame) == ["file", "a", "b"] and frame.index.tolist() == [0, 1, 2, 3]
    assert frame["b"].notna().tolist() == [False, False, True, False]
    with pytest.raises(am.AgreemodError, match=r"There is no file '.*one\.csv.a\.csv'\.$"):
        am.read_table(tmp_path / "one.csv" / "a.csv")


@pytest.mark.parametrize(
    ("cell", "value", "rounding"),
    [
        ("120.8 (15.8)", 120.8, 0.05),
        ("12", 12, 0.5),
        ("1.25e3", 1250, 5),
        (datetime.timedelta(minutes=2), 120, 1),
    ],
)
def test_a_printed_number_is_off_by_half_its_last_digit(cell, value, rounding):
    assert totals.cell_number(cell, ".") == pytest.approx((value, rounding), rel=1e-4)


@pytest.mark.parametrize(
    ("values", "inside", "outside"),
    [([10, 20], [0, 30], [-1, 31, 15.5]), ([5.0, 5.1], [4.8, 5.3], [4.6, 5.5, 5.05])],
)
def test_one_more_reading_is_within_a_range_or_three_steps(values, inside, outside):
    column = totals._Column(np.array(values, dtype=float))
    assert all(map(column.could_hold, inside)) and not any(map(column.could_hold, outside))


NAMED = "name,a,b\nAnn,101,103\nBob,115,114\nCid,122,125\nDan,98,99\n"
FINE = "a,b\n101.2,103.5\n115.7,114.1\n122.4,125.9\n88.1,89.3\n"


@pytest.mark.parametrize(
    ("content", "rows", "is_doubted"),
    [
        ("id,a,b\n1,10,12\n2,14,18\nTotal,24,30\n", 2, False),
        ("id,a,b\n" + ROWS + "Total,436,7\n", 4, False),
        ("id,a,b,c\n1,1,2,3\n2,4,5,6\n3,7,8,9\nTotal,12,0,77\n", 4, True),
        ("id,a,b\n" + ROWS + "\nChecked by us,,\n", 4, False),
        ("id,a,b\n" + ROWS + "\n7,,\n", 5, False),
        ("id,a,b\n" + ROWS + "\nP,7,\n", 5, False),
        ("id,a,b\n" + ROWS + "\nLow,98,99\n", 5, True),
        ("id,a,b\n" + ROWS + "Low,98,99\nTotal,534,540\n", 5, True),
        ("id,a,b\n" + ROWS + "Total,436,441\nOther,1,2\n", 4, False),
        ("id,a,b\n" + ROWS + "\n5,436,441\n", 5, False),
        (FINE + "427.4,432.8\n100,100\n101,101\n", 7, True),
        (FINE + "427.4,432.8\n100,100\n101,101\n102,102\n", 8, False),
        (NAMED + "Eve,900,800\n", 5, False),
        (NAMED + "Eve,436,\n", 5, False),
        (NAMED + "Eve,436,441\n", 4, False),
        ("name,a\nAnn,1\nSum,2\nCid,4\nSum,3\n", 4, False),
        (FINE + "\n427.4,432.8\n", 4, False),
        (FINE + "\n110.0,111.0\n", 5, False),
    ],
)
def test_closing_rows(content, rows, is_doubted, read_text):
    frame, words = read_text(content)
    assert (len(frame), "could be a summary" in words) == (rows, is_doubted)
