"""What workbooks and statistical files hold besides plain values."""

import datetime
import warnings
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from odf import opendocument, table, text

import agreemod as am
from agreemod.files import sheet_marks

ROWS = [["id", "a", "b"], *([k, 100 + 3 * k, 90 + k * k] for k in range(1, 7))]


def read(path, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = am.read_table(path, **options)
    return frame, " ".join(str(each.message) for each in caught)


def workbook(tmp_path, fill, rows=ROWS):
    with xlsxwriter.Workbook(tmp_path / "study.xlsx") as book:
        sheet = book.add_worksheet()
        for line, row in enumerate(rows):
            sheet.write_row(line, 0, row)
        fill(sheet)
    return tmp_path / "study.xlsx"


@pytest.mark.parametrize("column", [0, 1, 25, 26, 27, 701, 702, 16383])
def test_a_cells_reference_is_openpyxls(column):
    letters = openpyxl.utils.get_column_letter(column + 1)
    assert sheet_marks.reference((7, column)) == f"{letters}7"
    marks = sheet_marks.Marks()
    marks.add_formula((7, column), f"SUM({letters}2:{letters}6)")
    assert marks.aggregates == {(7, column)}


@pytest.mark.parametrize(
    ("line", "code", "sums_up"),
    [
        (41, "SUM(B2:B40)", True),
        (59, "subtotal(9,$B$2:$B$40)", True),
        (60, "SUM(B2:B40)", False),
        (40, "SUM(B2:B40)", False),
        (41, "SUM(C2:C40)", False),
        (41, "SUM(B22:B40)", True),
        (41, "SUM(B23:B40)", False),
        (4, "SUM(B2:B3)", True),
        (4, "SUM(B3:B3)", False),
        (41, "SUM(B2:B40)/COUNT(B2:B40)", True),
        (41, "SUM(B2:B40)/COUNT(B2:B40)+MAX(A2:A9)", False),
    ],
)
def test_a_formula_sums_up_its_column_only_from_near_the_top(line, code, sums_up):
    marks = sheet_marks.Marks()
    marks.add_formula((line, 1), code)
    assert bool(marks.aggregates) is sums_up and marks.formulas == {(line, 1)}


def test_the_total_row_of_a_table_is_left_out_whatever_it_holds(tmp_path):
    def fill(sheet):
        sheet.add_table("A1:C8", {"total_row": True, "columns": [{"header": h} for h in ROWS[0]]})
        sheet.write_row(7, 0, [7, 121, 139])

    frame, said = read(workbook(tmp_path, fill))
    assert frame.to_numpy().tolist() == ROWS[1:] and "Left out 1 closing row" in said


def test_a_running_sum_is_no_total_and_errors_keep_their_place(tmp_path):
    def fill(sheet):
        sheet.write(0, 3, "running")
        for line in range(2, 8):
            sheet.write_formula(line - 1, 3, f"=SUM(D1:D{line - 1})+B{line}", None, 10 * line)
        sheet.write_formula("C3", "=1/0", None, "#DIV/0!")

    frame, said = read(workbook(tmp_path, fill))
    assert frame["running"].tolist() == [20, 30, 40, 50, 60, 70]
    assert frame["b"].tolist()[:3] == ["91", "#DIV/0!", "99"] and "'b' stays text" in said


def test_kinds_of_cells(tmp_path):
    book, noon = openpyxl.Workbook(), datetime.datetime(2024, 3, 1, 12, 30)
    book.active.append(["flag", "day", "when", "time", "big", "mixed"])
    book.active.append([True, noon.date(), noon, noon.time(), 2.0**60, noon.time()])
    book.active.append([False, noon.date(), noon.replace(hour=0, minute=0), None, 2.5, "late"])
    book.save(tmp_path / "study.xlsx")
    frame, said = read(tmp_path / "study.xlsx")
    assert frame["flag"].tolist() == [True, False] and frame["day"][0] == pd.Timestamp(noon.date())
    assert frame["when"].tolist() == [noon, pd.Timestamp(noon.date())]
    assert frame["time"][0] == pd.Timedelta("12.5h") and frame["big"][1] == 2.5
    assert "'mixed' stays text, as it mixes times" in said


def test_sheets_by_position_and_hidden_ones(tmp_path):
    book = openpyxl.Workbook()
    for name, value in (("hidden", 1), ("notes", None), ("data", 3)):
        sheet = book.create_sheet(name)
        for row in [["a", "b"], [value, value]] if value else [["A note", "of one row"], ["x"]]:
            sheet.append(row)
    book["hidden"].sheet_state = "hidden"
    book.remove(book["Sheet"])
    book.active = 1
    book.save(path := tmp_path / "study.xlsx")
    frame, said = read(path)
    assert frame["a"].tolist() == [3] and not said
    assert [read(path, sheet=k)[0]["a"][0] for k in (0, 2)] == [1, 3]
    for absent in (-1, 3):
        with pytest.raises(am.AgreemodError, match="no sheet"):
            am.read_table(path, sheet=absent)


def ods(tmp_path, last):
    """`last` holds the attributes of the last row's cells."""
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="data")
    plain = [
        [{"valuetype": "string", "text": v} for v in ROWS[0]],
        *([{"valuetype": "float", "value": v} for v in row] for row in ROWS[1:]),
    ]
    for cells in [*plain, *last]:
        row = table.TableRow()
        for cell in map(dict, cells):
            words = text.P(text=cell.pop("text", ""))
            row.addElement(element := table.TableCell(**cell))
            element.addElement(words)
        sheet.addElement(row)
    book.spreadsheet.addElement(sheet)
    book.save(tmp_path / "study.ods")
    return tmp_path / "study.ods"


def test_ods_formulas_and_merged_cells(tmp_path):
    def number(value, **more):
        return {"valuetype": "float", "value": value, **more}

    sums = [number(5, formula=f"of:=SUM([.{c}2:.{c}7])") for c in "BC"]
    frame, said = read(ods(tmp_path, [[{}, *sums]]))
    assert len(frame) == 6 and "Left out 1 closing row" in said
    with pytest.raises(am.AgreemodError, match="Cell C8 holds a formula with no saved result"):
        am.read_table(ods(tmp_path, [[number(7), number(1), {"formula": "of:=[.B8]*2"}]]))
    merged = [number(7, numberrowsspanned=2), number(120, numbercolumnsrepeated=2)]
    path = ods(tmp_path, [merged, [{}, number(121), number(122)], [{}, number(99), number(98)]])
    frame, _ = read(path)
    assert frame["id"][6:].fillna(-1).tolist() == [7, 7, -1] and frame["b"][6] == 120
    with zipfile.ZipFile(path) as archive:
        marks = sheet_marks.ods_marks(archive, "data")
    assert marks.extent == (10, 3) and marks.merged == [((8, 0), (9, 0))]


def test_the_extent_of_a_sheet_is_that_of_its_values(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path, lambda sheet: sheet.write("E9", 1))) as archive:
        assert sheet_marks.xlsx_marks(archive, "Sheet1").extent == (9, 5)


def test_a_transport_file_in_latin_1(tmp_path):
    path = tmp_path / "study.xpt"
    pyreadstat.write_xport(pd.DataFrame({"site": ["Zoq", "Oslo"], "a": [1.0, 2.0]}), str(path))
    path.write_bytes(path.read_bytes().replace(b"Zoq ", b"Zo\xebs"))
    frame, said = read(path)
    assert frame["site"][0] == "Zoës" and "read as Latin-1" in said
    with pytest.raises(am.AgreemodError):
        am.read_table(path, encoding="utf-8")


def test_parquet_times_durations_and_codes_for_missing(tmp_path):
    columns = {
        "time": [datetime.time(1, 30), None],
        "lap": ["1:45", "0:05"],
        "word": ["x", "y"],
        "grade": pd.Categorical(["good", "unknown"]),
    }
    pd.DataFrame(columns).to_parquet(tmp_path / "study.parquet")
    frame, _ = read(tmp_path / "study.parquet", durations="m:ss", na_values="unknown")
    assert frame["time"][0] == pd.Timedelta("90min") and frame["word"].tolist() == ["x", "y"]
    assert frame["lap"].dt.total_seconds().tolist() == [105, 5]
    assert frame["grade"].isna().tolist() == [False, True]


@pytest.mark.parametrize(("typed", "rows"), [(None, 6), (55, 7)])
def test_a_sum_beside_a_typed_reading_is_no_total(typed, rows, tmp_path):
    def fill(sheet):
        sheet.write(7, 0, "x" if typed is None else 7)
        sheet.write_formula(7, 1, "=SUM(B2:B7)", None, 1)
        sheet.write(7, 2, typed)

    assert len(read(workbook(tmp_path, fill))[0]) == rows


def test_an_error_beyond_the_last_value_is_kept(tmp_path):
    frame, _ = read(
        workbook(
            tmp_path,
            lambda sheet: sheet.write_formula(7, 2, "=1/0", None, "#DIV/0!"),
            [*ROWS, [7, 121]],
        )
    )
    assert frame.shape == (7, 3) and frame["b"][6] == "#DIV/0!"


def test_a_merged_heading_reaches_as_far_as_it_spans(tmp_path):
    rows = [[], ["x", "y", "note", "x"], [1, 2, 3, 4]]

    def fill(sheet):
        sheet.merge_range(0, 0, 0, 1, "Watch")
        sheet.write(0, 3, "Cuff")

    assert list(read(workbook(tmp_path, fill, rows))[0]) == ["Watch x", "Watch y", "note", "Cuff x"]


def test_a_zip_archive_of_something_else(tmp_path):
    with zipfile.ZipFile(tmp_path / "study.xlsx", "w") as archive:
        archive.writestr("study.csv", "a,b\n1,2\n")
    with pytest.raises(am.AgreemodError, match="zip archive but not xlsx"):
        am.read_table(tmp_path / "study.xlsx")
