import datetime
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import agreemod as am
from agreemod.files import reader

CLEAN = "name,day,new,old\nZoë,2024-01-31,1234.5,12\nBo,2024-02-01,,-3\n"
EXPECTED = pd.DataFrame(
    {
        "name": ["Zoë", "Bo"],
        "day": pd.to_datetime(["2024-01-31", "2024-02-01"]).as_unit("us"),
        "new": [1234.5, np.nan],
        "old": [12, -3],
    }
)
SEMICOLONS = CLEAN.replace(",", ";").replace("1234.5", "1234,5")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "study.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return am.read_table(path, **options)

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,,\n", ",,\n")),
        *(CLEAN.replace(",", mark) for mark in ("\t", "|", ";", " , ", ",,", "\xa0,")),
        *(
            CLEAN.replace(",,", f",{word},")
            for word in ("NA", "n/a", "#N/A", ".", "-", "None", "NULL")
        ),
        *(
            CLEAN.replace("1234.5", number)
            for number in ('"1,234.5"', "1 234.5", "1'234.5", "1.2345E3", '"1234.5" ')
        ),
        CLEAN.replace(",-3", ",\u22123").replace("12\n", "\uff11\uff12\n").replace("ë", "e\u0308"),
        SEMICOLONS,
        SEMICOLONS.replace("1234,5", "1.234,5"),
        SEMICOLONS.replace("2024-01-31", "31.01.2024").replace("2024-02-01", "01.02.2024"),
        CLEAN.replace("2024-01-31", "1/31/2024").replace("2024-02-01", "2/1/2024"),
        CLEAN.replace("2024-01-31", "31-Jan-2024").replace("2024-02-01", '"Feb 1, 2024"'),
        "sep=;\n" + SEMICOLONS,
        "Study of two meters, 2024\n\n" + SEMICOLONS,
        "Study,,,\nExported:,2024-03-01,,\n,,,\n" + CLEAN,
        "Site,North\nYear,2024\n" + CLEAN,
        "# one, two, three, four\n" + CLEAN,
    ],
)
def test_variants_give_the_clean_frame(read, content):
    pd.testing.assert_frame_equal(read(content), EXPECTED)


def test_windows_1252_is_read_and_said(read):
    with pytest.warns(am.AgreemodWarning, match="Windows-1252, giving 'Zoë'"):
        pd.testing.assert_frame_equal(read(CLEAN.encode("cp1252")), EXPECTED)


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        ('a,b\n"1,234",5\n', "decimal", ".", 1234),
        ("a;b\n1,234;5\n", "decimal", ",", 1.234),
        ("a;b\n1.234;5\n", "decimal", ",", 1234),
        ("a;b\n1.5;2,5\n", "decimal", ".", 1.5),
        ("a,b\n01/02/2024,5\n", "dayfirst", True, pd.Timestamp("2024-02-01")),
        ("a,b\n01/02/2024,5\n", "dayfirst", False, pd.Timestamp("2024-01-02")),
        ("a,b\nЖилищ,5\n".encode("cp1251"), "encoding", "cp1251", "Жилищ"),
        ("1,2\n7,5\n", "header", 1, 7),
    ],
)
@pytest.mark.filterwarnings("ignore:Column .b. stays text")
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, option, value, expected):
    with pytest.raises(am.AgreemodError, match=f"{option}="):
        read(content)
    assert read(content, **{option: value}).iloc[0, 0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows below"),
        ("a,b\n1,2\n1,5,2\n3,4\n", "Line 3 has 3 values"),
        ('a,b\n1,"2\n3,4\n', "Line 2 has a stray or unclosed quote"),
        (b"a,b\nZo\xc3\xab,1\n\xe9,2\n", "mixes UTF-8"),
        (b"\x1f\x8b\x08\x00", "not plain text"),
        (b"\xd0\xcf\x11\xe0", "Cannot read"),
        (b"PK\x03\x04 cut off", "Cannot read"),
        ("<html><table>", "HTML"),
    ],
)
def test_broken_files(read, content, message):
    with pytest.raises(am.AgreemodError, match=message):
        read(content)


def test_nothing_is_retyped_or_dropped_silently(read):
    with pytest.warns(am.AgreemodWarning) as caught:
        frame = read(
            "id,crp,sex,drug,x\n007,<0.5,F,None,1.234\n008,1.5,f,Na,2.5\n009,2,M,None,3\nTotal,3.5,,,6.7\n"
        )
    assert frame.iloc[0].tolist() == ["007", "<0.5", "F", "None", 1.234] and len(frame) == 3
    said = " ".join(str(warning.message) for warning in caught)
    assert "'<0.5'" in said and "case or typing: 'F', 'f'" in said and "'Total, 3.5, 6.7'" in said


@pytest.mark.parametrize("twin", ["arm é.", "arm  é", "armé", "\uff41rm é"])
def test_labels_that_look_alike_stay_apart_with_a_warning(read, twin):
    with pytest.warns(am.AgreemodWarning, match="differ only in case or typing"):
        assert read(f"group,x\narm é,1\n{twin},2\n")["group"].tolist() == ["arm é", twin]


def test_headers_are_not_taken_from_the_data(read):
    assert list(read("id,a,2024\n1,2,3\nNA,NA,NA\n1,2,3\n")) == ["id", "a", "2024"]
    assert read("sex,arm\nF,A\n\nM,B\n").shape == (2, 2)
    assert list(read(",a,b\n0,1,2\n1,NA,NA\n")) == ["column 1", "a", "b"]


def test_a_workbook_as_people_lay_it_out(tmp_path):
    rows = [
        ["Study"],
        [],
        [None, " name", "day", None, "new ", "old"],
        [None, "Zoë ", datetime.datetime(2024, 1, 31), None, "1234,5", 12],
        [],
        [None, "Bo", "2024-02-01", None, "#N/A", "-3"],
    ]
    path = workbook(tmp_path / "study.xlsx", Notes=[["Read me"]], Data=rows)
    for sheet in (None, "Data", 1):
        pd.testing.assert_frame_equal(am.read_table(path, sheet), EXPECTED)
    with pytest.raises(am.AgreemodError, match="Did you mean 'Data'"):
        am.read_table(path, "data")


def test_workbook_surprises(tmp_path):
    table = [["a", "b"], [1, 2]]
    with pytest.warns(am.AgreemodWarning, match="'One' was read"):
        am.read_table(workbook(tmp_path / "two.xlsx", One=table, Two=table))
    with pytest.raises(am.AgreemodError, match="B3 holds a formula with no saved result"):
        am.read_table(workbook(tmp_path / "sum.xlsx", One=[*table, [3, "=A3+1"]]))


def test_size_limits(tmp_path, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(reader.MAX_BYTES + 1)
    with pytest.raises(am.AgreemodError, match="limit of 500 MB"):
        am.read_table(tmp_path / "big.csv")
    monkeypatch.setattr(reader, "MAX_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 2 * 10**6)
    with pytest.raises(am.AgreemodError, match="2 MB unpacked"):
        am.read_table(tmp_path / "packed.xlsx")


@pytest.mark.parametrize("suffix", ["parquet", "dta", "sav", "xpt"])
def test_statistical_formats(tmp_path, suffix):
    import pyreadstat

    frame, path = (
        pd.DataFrame({"sex": ["F", "M", "F"] * 9, "a": [1.5, np.nan, 0] * 9}),
        tmp_path / f"study.{suffix}",
    )
    writers = {
        "parquet": lambda: frame.to_parquet(path),
        "dta": lambda: frame.to_stata(path, write_index=False),
        "sav": lambda: pyreadstat.write_sav(frame, str(path)),
        "xpt": lambda: pyreadstat.write_xport(frame, str(path), file_format_version=5),
    }
    writers[suffix]()
    pd.testing.assert_frame_equal(am.read_table(path), frame, check_exact=True)


def test_a_missing_reader_names_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "study.parquet").touch()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(am.AgreemodError, match=r"agreemod\[parquet\].*pip install pyarrow"):
        am.read_table(tmp_path / "study.parquet")


def test_two_digit_years_run_from_1969_to_2068(read):
    with pytest.warns(am.AgreemodWarning, match="1969 to 2068"):
        days = read("day,a\n31.12.68,1\n31.01.69,2\n31.01.30,3\n31.01.99,4\n")["day"]
    assert days.dt.year.tolist() == [2068, 1969, 2030, 1999]


def test_times_with_offsets_become_the_same_instants_in_utc(read):
    times = read("t,a\n2024-10-27T02:30:00+02:00,1\n2024-10-27T02:30:00+01:00,2\n")["t"]
    assert str(times.dt.tz) == "UTC" and times.dt.hour.tolist() == [0, 1]
    assert read("t,a\n2024-01-01T02:30:00+02:00,1\n")["t"].dt.hour.tolist() == [0]
