"""R's data files. The expected values are those that r/make.R gives to R."""

import gzip
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import agreemod as am
from agreemod.cli import main
from agreemod.files import reader
from agreemod.files.r.tables import memory_needed

R_FILES = Path(__file__).parent / "r"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def values_of(data):
    return {k: [None if pd.isna(each) else each for each in v] for k, v in data.items()}


@pytest.mark.parametrize("name", ["visits.rds", "version2.rds"])
def test_rs_types_arrive_as_such(name):
    data = am.read_table(R_FILES / name)
    values = values_of(data)
    paris = [
        pd.Timestamp(each, tz="Europe/Paris") for each in ("2024-07-01 12:00:00.25", "2024-01-01")
    ]
    assert values == {
        "id": ["007", "8", None],
        "n": [1, None, 3],
        "x": [1.5, None, -2],
        "ok": [True, None, False],
        "arm": ["y", None, "x"],
        "grade": ["low", "high", "low"],
        "day": [pd.Timestamp("2024-01-01"), None, pd.Timestamp("1960-02-29")],
        "when": [paris[0], None, paris[1]],
        "took": [pd.Timedelta("90min"), None, pd.Timedelta("30s")],
        "name": ["Zoë", "NA", "b"],
        "row": [1, 2, 3],
        "z": [-1, 0, 1],
    }
    assert list(data["arm"].cat.categories) == ["y", "x"] and data["grade"].cat.ordered
    assert str(data["when"].dt.tz) == "Europe/Paris" and data.index.tolist() == [0, 1, 2]


def test_several_objects_are_treated_as_sheets(capsys):
    path = R_FILES / "several.RData"
    with pytest.warns(am.AgreemodWarning, match="'second', 'visits', 'grid' all hold tables"):
        assert am.read_table(path).to_dict("list") == {
            "row_name": ["p", "q"],
            "a": [1, 2],
            "b": [0.5, 1],
        }
    assert am.read_table(path, "visits", na_values=1.5)["x"].count() == 1
    assert am.read_table(path, 2).to_dict("list") == {"a": [1, 2], "b": [3, 4]}
    assert main([str(path), "a - b", "--sheet", "grid"]) == 0


def test_an_r_file_that_cannot_be_read_says_what_to_do(monkeypatch):
    Path("cut.rds").write_bytes((R_FILES / "visits.rds").read_bytes()[:200])
    Path("text.rda").write_text("a,b\n1,2\n")
    for path in ("cut.rds", "text.rda", R_FILES / "vector.rds", R_FILES / "twins.rds"):
        with pytest.raises(am.AgreemodError, match=r"write\.csv"):
            am.read_table(path)
    monkeypatch.setattr(reader, "MAX_BYTES", 10**6)
    with pytest.raises(am.AgreemodError, match="too large: 2 MB unpacked"):
        am.read_table(R_FILES / "zeros.rds")
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(am.AgreemodError, match=r"agreemod\[r\].*write\.csv"):
        am.read_table(R_FILES / "visits.rds")


def test_sequences_texts_declared_codes_and_row_names():
    assert values_of(am.read_table(R_FILES / "traps.rds")) == {
        "row_name": [101, 205, 7, 8],
        "down": [10, 9, 8, 7],
        "id": ["100000", "200000", None, "7"],
        "dose": ["1e+05", "0.3", None, "0.333333333333333"],  # As R prints them.
        "coded": [120, None, None, 130],
        "word": ["a", None, "b", None],
    }
    matrix = values_of(am.read_table(R_FILES / "matrix.rds"))
    assert matrix == {"row_name": ["p", "q"], "a": [1, None], "b": [3, 4]}


def test_each_of_rs_units_of_time():
    expected = pd.to_timedelta(["1.5s", "90s", "90min", "36h", "252h"])
    assert am.read_table(R_FILES / "units.rds").iloc[0].tolist() == expected.tolist()


def test_models_and_other_objects_do_not_hide_a_frame():
    path = R_FILES / "models.RData"
    assert am.read_table(path)["a"].tolist() == [1.5, 2, 4, 3, 7]
    assert list(am.read_table(path, 0)) == ["a", "b", "y"]
    assert list(am.read_table(path, "line$model")) == ["a", "b"]


def test_unmarked_text_follows_the_encoding():
    path, expected = R_FILES / "latin1.rds", {"site": ["Zürich", "Bern"], "grösse": [1, 2]}
    assert values_of(am.read_table(path, encoding="latin-1")) == expected
    assert am.read_table(path, encoding="cp1251")["site"][0] == b"Z\xfcrich".decode("cp1251")
    with pytest.warns(am.AgreemodWarning, match="read as Latin-1"):
        assert values_of(am.read_table(path)) == expected
    with pytest.raises(am.AgreemodError, match="is not utf-8"):
        am.read_table(path, encoding="utf-8")
    assert am.read_table(R_FILES / "visits.rds", encoding="latin-1")["name"][0] == "Zoë"


def test_a_file_cut_at_any_place_is_explained_in_words():
    raw = gzip.decompress((R_FILES / "traps.rds").read_bytes())
    for end in range(30, len(raw), 97):
        Path("cut.rds").write_bytes(raw[:end])
        with pytest.raises(am.AgreemodError, match="cut short"):
            am.read_table("cut.rds")


def test_the_memory_that_is_asked_for_is_near_the_peak():
    am.read_table(R_FILES / "matrix.rds")  # The imports are not part of it.
    raw = gzip.decompress((R_FILES / "matrix.rds").read_bytes())
    assert memory_needed(raw) > 6 * 300  # Six texts.
    tracemalloc.start()
    am.read_table(R_FILES / "zeros.rds")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.4 < memory_needed(np.zeros(200_000).tobytes()) / peak < 2


def test_value_labels_are_treated_as_those_of_spss():
    assert am.read_table(R_FILES / "labelled_1.rds")["sex"].tolist() == ["male", "female"]
    codes = am.read_table(R_FILES / "labelled_1.rds", labels=False)
    assert codes["sex"].tolist() == [1, 2] and set(codes.attrs) == {"units", "warnings"}
    for labels, expected, words in (
        (True, ["male", "female", "female", "male"], "own labels were used"),
        (False, [1, 2, 1, 2], "stacked as they are"),
    ):
        with pytest.warns(am.AgreemodWarning, match=f"'sex', the code 1 means 'male'.*{words}"):
            assert (
                am.read_table(R_FILES / "labelled_*.rds", labels=labels)["sex"].tolist() == expected
            )


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="it sets the computer's time zone")
def test_times_show_what_r_shows_and_latin1_is_windows_1252(monkeypatch):
    with (
        monkeypatch.context() as changed,
        pytest.warns(am.AgreemodWarning, match="'zoneless' have no"),
    ):
        changed.setenv("TZ", "EST5")
        time.tzset()
        data = am.read_table(R_FILES / "times.rds")
        shown = str(data["zoneless"][0])
    time.tzset()
    assert shown == "2030-03-17 12:46:40-05:00"
    assert values_of(data)["clock"] == [pd.Timestamp("2030-03-25 08:30:15"), None]
    assert list(map(str, data["berlin"])) == [
        "2030-07-01 23:00:00+02:00",
        "2030-01-01 01:00:00+01:00",
    ]
    assert data["price"].tolist() == ["5 \u20ac", "\u201ca\u201d"]


def test_a_frame_comes_before_a_matrix_and_beside_a_mixed_model():
    with pytest.warns(am.AgreemodWarning, match="a_matrix"):
        data = am.read_table(R_FILES / "mixed.RData")
    assert data["id"].tolist() == list("111222333444") and data["a"][0] == 0.37
    assert am.read_table(R_FILES / "mixed.RData", "a_matrix")["q"].tolist() == [3, 4]


def test_the_hour_that_the_clocks_repeat_keeps_its_order():
    times = am.read_table(R_FILES / "twice.rds")["time"]
    assert list(map(str, times)) == ["2030-10-27 02:30:00+02:00", "2030-10-27 02:30:00+01:00"]
