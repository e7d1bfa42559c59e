"""The quick reader's parts, on lines whose counts can be checked by eye."""

import io

import numpy as np
import pandas as pd
import pytest

import agreemod as am
from agreemod.files import bulk, text
from agreemod.files.cells import values
from agreemod.files.cells.regular import regular_form, typed_whole
from agreemod.files.cells.values import Cells
from tests.files.test_workbooks import read


def checked(content):
    stream = bulk._Checked(io.BytesIO(content), 0, len(content), ",")
    return stream, b"".join(stream)


def read_in_bulk(content, *witnesses, name=""):
    columns = [Cells.of(name, cells) for cells in witnesses]
    raw = content.encode()
    return bulk.Bulk(io.BytesIO(raw), (0, len(raw)), ",", ".", columns, has_codes=False)


def cells(column):
    return [column.distinct[code] for code in column.codes]


@pytest.fixture
def passes(monkeypatch):
    """The columns of each pass over the file."""
    found, original = [], bulk.Bulk._read
    monkeypatch.setattr(
        bulk.Bulk, "_read", lambda self, ks, *a: found.append(list(ks)) or original(self, ks, *a)
    )
    return found


@pytest.mark.parametrize(
    ("content", "padded"),
    [
        (b"07,1\n", 1),
        (b"1,09\n", 1),
        (b"1, 007,2\n", 1),
        (b'1,"007"\n', 1),
        (b"00,00\r\n", 2),
        (b"0,0.5,100,1.05\n", 0),
        (b"08:15,01/02/2024\n", 0),
        (b"08:15,0042\n", 1),
    ],
)
def test_numbers_with_leading_zeros_are_counted(content, padded):
    stream, passed = checked(content)
    assert (stream.padded, stream.lines, passed) == (padded, 1, content)
    assert stream.delimiters == content.count(b",")


def test_lines_of_delimiters_alone_are_blank():
    stream, passed = checked(b",,\n1,2,3\n, ,\r\n,5,6\n")
    assert passed == b"\n1,2,3\n\n,5,6\n" and (stream.lines, stream.delimiters) == (4, 4)


@pytest.mark.parametrize(
    ("content", "error"),
    [(b"1,Zo\xeb\n", bulk.NotUtf8), (b"1,\x02\n", bulk.NotPlain), (b'1,5" a\n', bulk.NotPlain)],
)
def test_what_pandas_would_read_otherwise_is_refused(content, error):
    with pytest.raises(error):
        checked(content)


def test_cells_are_trimmed_and_kept_as_text():
    labels = ["x"] * 8
    for padded in ("left ", "\tleft", "left\t", "left\xa0"):
        assert cells(read_in_bulk(f"1,{padded}\n", ["1"], labels).columns[1]) == ["left"]
    assert cells(read_in_bulk("1,null\n2,N/A\n", ["1"], labels).columns[1]) == ["null", "N/A"]
    with pytest.raises(bulk.NotPlain):
        read_in_bulk('1,"a\nb"\n', ["1"], labels)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1,0,a\n2,007,b\n3,0x,c\n", [[0, 1, 2]]),
        ("1,07,a\n", [[0, 1, 2]]),
        ("01,70,a\n", [[0, 1, 2], [0]]),
        ("01,0,a\n", [[0, 1, 2], [0]]),
        ("01,07,a\n", [[0, 1, 2], [0]]),
        ("<5,x,a\n", [[0, 1, 2], [0]]),
        ("999999999999999,x,a\n", [[0, 1, 2]]),
        ("1000000000000000,x,a\n", [[0, 1, 2], [0]]),
    ],
)
def test_a_column_is_read_again_only_if_numbers_would_lose_something(content, expected, passes):
    read_in_bulk(content, ["1"], ["x"] * 8, ["x"] * 8)
    assert passes == expected


@pytest.mark.parametrize(
    ("name", "last", "is_read_again"),
    [
        ("a", ["1.5"], False),
        ("id", ["3", "4"], False),
        ("id", ["3", "4.10"], True),
        ("a", ["3", "007"], True),
        ("a", ["3", "1,000.5"], True),
    ],
)
def test_the_last_rows_can_overturn_a_column_of_numbers(name, last, is_read_again, passes):
    joined = read_in_bulk("1\n2\n", ["1"], name=name).joined(0, Cells.of(name, last))
    assert len(passes) == 1 + is_read_again
    assert cells(joined) == (["1", "2", *last] if is_read_again else last)


def test_equal_cells_before_and_among_the_last_rows_are_one():
    joined = read_in_bulk("x\ny\n", ["x"] * 8).joined(0, Cells.of("", ["y", "z"]))
    assert joined.distinct == ["x", "y", "z"] and joined.codes.tolist() == [0, 1, 1, 2]


def test_codes_are_typed_whole_in_one_pass(passes):
    joined = read_in_bulk("S1\nS2\n", ["S1", "S2"]).joined(0, Cells.of("", ["S3"]))
    assert joined.whole.tolist() == ["S1", "S2", "S3"] and passes == [[0]]


def test_whether_a_column_holds_anything():
    content = "1,,,x,S1\n2,,,,S2\n"
    found = read_in_bulk(content, ["1"], ["1"], ["x"] * 8, ["x"] * 8, ["S1"])
    assert [found.holds_text(k) for k in range(5)] == [True, False, False, True, True]


def test_short_lines_are_found_and_blank_ones_are_not_short():
    assert read_in_bulk("1\n2,3\n\n 4\n", ["1"], ["1"]).short_lines.tolist() == [0, 3]


def test_regular_forms():
    form = regular_form(["S1", "AB-22"])
    assert form and regular_form(["S1", "left"]) is None
    assert typed_whole(pd.Series(["S1", "NA", None]), form).isna().tolist() == [False, True, True]
    assert typed_whole(pd.Series(["S1", "left"]), form) is None
    assert typed_whole(pd.Series([1, 2]), form) is None
    days = regular_form(["2024-01-31"])
    assert typed_whole(pd.Series(["2024-01-31"]), days)[0] == pd.Timestamp(2024, 1, 31)
    assert typed_whole(pd.Series(["2024-02-31"]), days) is None


def test_a_plain_file_takes_one_pass_and_no_decoding(tmp_path, monkeypatch, passes):
    days = pd.date_range("2000", periods=4500)
    frame = pd.DataFrame({"a": np.arange(4500) / 8, "day": days, "arm": "left, upper"})
    frame.to_csv(tmp_path / "study.csv", index=False)
    monkeypatch.setattr(text, "LARGE_FROM", 0)
    monkeypatch.setattr(text, "require_memory", lambda *_: pytest.fail("it was read whole"))
    parse = values.parse_dates
    monkeypatch.setattr(
        values,
        "parse_dates",
        lambda name, *a: (
            pytest.fail("dates went cell by cell") if name == "day" else parse(name, *a)
        ),
    )
    pd.testing.assert_frame_equal(am.read_table(tmp_path / "study.csv"), frame, check_dtype=False)
    assert passes == [[0, 1, 2]]


def test_a_short_line_is_named_by_its_number_in_the_file(tmp_path, monkeypatch):
    lines = ["A study", "", "a,b", *(f"{k}.125,{k}.375" for k in range(7000))]
    lines[5999] = "5"
    (tmp_path / "study.csv").write_text("\n".join(lines))
    monkeypatch.setattr(text, "LARGE_FROM", 0)
    monkeypatch.setattr(text, "require_memory", lambda *_: pytest.fail("it was read whole"))
    assert "1 line (first: line 6000)" in read(tmp_path / "study.csv")[1]


@pytest.mark.parametrize(
    ("cell", "least", "most"), [("{k}.5", 8, 40), ("S{k}", 16, 150), ("note {k} x", 100, 400)]
)
def test_the_memory_asked_for_each_row(cell, least, most, monkeypatch):
    """A float takes 8 bytes, and a Python text with its place in a table over 100."""
    asked, texts = [], [cell.format(k=k) for k in range(1000, 2000)]
    monkeypatch.setattr(bulk, "require_memory", lambda needed, *_: asked.append(needed / 1000))
    read_in_bulk("\n".join([*texts, ""]), texts)._again([0])
    assert least < asked[0] < most and 100 < asked[1] < 1000
