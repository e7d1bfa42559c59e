"""Stacked files, two tables' keys, conditions, units in names, and R's data files."""

import itertools
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import agreemod as am
from agreemod.cli import main
from agreemod.column_types import joined
from agreemod.files import reader
from agreemod.numerics import memory
from agreemod.numerics.nearest import nearest_pairs

R_FILES = Path(__file__).parent / "r"
A = np.random.default_rng(0).integers(55, 100, 40)
B = A + np.random.default_rng(1).integers(-4, 5, 40)


def save(name, **columns):
    pd.DataFrame(columns).to_csv(name, index=False)
    return name


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("seed", range(30))
def test_a_table_split_at_random_stacks_to_the_same_frame(seed):
    rng, n = np.random.default_rng(seed), 30
    rare = rng.random((4, n)) < 0.06
    table = pd.DataFrame(
        {
            "id": [f"{k:03}" for k in np.sort(rng.choice(200, n, replace=False))],
            "count": np.where(rare[0], "", rng.integers(0, 99, n).astype(str)),
            "reading": np.where(rare[1], "<5", rng.normal(50, 9, n).round(2).astype(str)),
            "day": pd.date_range("2024-01-01", periods=n).strftime("%d/%m/%Y"),
            "note": np.where(rare[2], "late", ""),
            "ok": np.where(rare[3], "NA", rng.choice(["TRUE", "FALSE"], n)),
            "value": rng.normal(size=n).round(1),
        }
    )
    style = [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}][seed % 3]
    if seed % 3 == 1:
        table["reading"] = table["reading"].str.replace(".", ",")
    table.to_csv("whole.txt", index=False, **style)
    cuts = [0, *np.sort(rng.choice(np.arange(1, n), rng.integers(1, 9), replace=False)), n]
    for k, (start, stop) in enumerate(itertools.pairwise(cuts)):
        names = rng.permutation(table.columns) if k and seed % 2 else table.columns
        table[names][start:stop].to_csv(f"part{k}.csv", index=False, **style)
    with warnings.catch_warnings(action="ignore"):
        stacked, whole = am.read_table("part*.csv"), am.read_table("whole.txt")
    assert stacked.pop("file").value_counts(sort=False).tolist() == np.diff(cuts).tolist()
    pd.testing.assert_frame_equal(stacked, whole)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (["1", "2"], [3], [1, 2, 3]),
        (["007", "101"], [101.0], ["007", "101", "101"]),
        ([2**60 + 1], [0.5], [2**60 + 1, 0.5]),
        ([np.nan], ["a"], [None, "a"]),
        (
            ["2024-01-31"],
            pd.to_datetime(["2024-02-01"]),
            list(pd.to_datetime(["2024-01-31", "2024-02-01"])),
        ),
        (["007"], [7], "text in x, but numbers in y"),
        ([1], pd.to_timedelta([1], "h"), "numbers in x, but durations in y"),
    ],
)
def test_one_rule_joins_two_columns(first, second, expected):
    parts = [pd.Series(first), pd.Series(second)]
    if isinstance(expected, str):
        with pytest.raises(am.AgreemodError, match=expected):
            joined(parts, "k", "xy")
    else:
        assert [None if pd.isna(each) else each for each in joined(parts, "k", "xy")] == expected


@pytest.mark.parametrize("seed", range(40))
def test_nearest_pairs_are_those_of_brute_force(seed):
    rng, n = np.random.default_rng(seed), 60
    times = [rng.uniform(0, 30, n), rng.permutation(n) * 1.0][seed % 2]
    groups, is_second, reach = (
        rng.integers(0, 1 + seed % 3, n),
        np.arange(n) >= 25,
        rng.choice([1, 3, 99]),
    )
    options = sorted(
        (abs(times[i] - times[j]), min(times[i], times[j]), i, j)
        for i in range(25)
        for j in range(25, n)
        if groups[i] == groups[j] and abs(times[i] - times[j]) <= reach
    )
    expected = {}
    for *_, i, j in options:
        if i not in expected and j not in expected.values():
            expected[i] = j
    assert dict(nearest_pairs(groups, times, is_second, reach).tolist()) == expected


def people():
    for k, level in enumerate((60, 80, 100)):
        save(f"p{k}_watch.csv", t=np.arange(20) * 60 + 3 * k, watch=level + A[:20] % 3)
        save(f"p{k}_strap.csv", t=np.arange(20) * 60 + 6 - 3 * k, strap=level + B[:20] % 2)


def test_two_patterns_pair_within_their_labels(capsys):
    people()
    assert (
        main(
            [
                "*_watch.csv",
                "watch - strap",
                "--with",
                "*_strap.csv",
                "--time",
                "t",
                "--tolerance",
                "9",
                "--json",
            ]
        )
        == 0
    )
    exported = json.loads(capsys.readouterr().out)
    assert exported["bland_altman"]["params"]["sd"] == pytest.approx(
        np.tile(A[:20] % 3 - B[:20] % 2, 3).std(ddof=1)
    )
    assert "same 3 labels, so pairs are made within each" in exported["warnings"][0]


def test_pairs_that_cross_an_identifier_get_a_warning():
    people()
    tables = am.read_table("*_watch.csv"), am.read_table("*_strap.csv")
    with pytest.warns(am.AgreemodWarning, match="'file', and 40 of the 60 pairs join different"):
        am.match_readings(*tables, time="t", tolerance=9)
    with pytest.warns(am.AgreemodWarning, match="mix different values of 'file'"):
        am.match_readings(*tables, time="t", average=60)
    assert len(am.match_readings(*tables, match="file", time="t", tolerance=9)) == 60


def test_keys_that_do_not_match_are_shown():
    first, second = {"run": ["r1", "r2"], "a": [1, 2]}, {"run": ["r1.dat", "r2.dat"], "b": [1, 2]}
    with pytest.warns(am.AgreemodWarning, match="first table has run = 'r1'.*'r1.dat'"):
        matched = am.match_readings(first, second, match="run")
    long = {"run": first["run"] + second["run"], "how": [*"aabb"], "y": [1, 2, 1, 2]}
    for data in (matched, am.from_long(long, value="y", method="how", match="run")):
        with pytest.raises(am.AgreemodError, match=r"Few or no keys match.*'r1'.*'r1\.dat'"):
            am.bland_altman("a - b", data)


@pytest.mark.parametrize(
    "condition", ["id != '3'", "sex == 1", "id in ['1', '2']", "id.isin(['1'])", "id == sex"]
)
def test_a_condition_on_the_wrong_type_is_refused(condition, capsys):
    assert (
        main(
            [save("s.csv", id=range(40), sex=[*"FM"] * 20, a=A, b=B), "a - b", "--where", condition]
        )
        == 2
    )
    assert "compares text with a number" in capsys.readouterr().err


def test_a_condition_says_how_many_unknown_rows_it_keeps(capsys):
    path = save("s.csv", sex=["F", "M", "M", None] * 10, a=A, b=B)
    assert main([path, "a - b", "--where", "sex != 'F'"]) == 0
    assert "kept 10 rows whose value is unknown" in capsys.readouterr().err
    assert main([path, "a - b", "--where", "sex == 'M'"]) == 0 and not capsys.readouterr().err


def test_times_of_day_are_averaged_and_subtracted_round_midnight():
    save("x.csv", t=range(4), diary=["23:50", "00:20", "00:10", "23:30"])
    save("y.csv", t=[0, 2], watch=["23:55", "00:05"])
    tables = (am.read_table(name, durations="clock") for name in ("x.csv", "y.csv"))
    data = am.match_readings(*tables, time="t", average=2)
    assert data["diary"].tolist() == list(pd.to_timedelta(["00:05:00", "23:50:00"]))
    # Readings round the whole clock leave no quiet stretch, so only the wrap can pair these.
    hours = np.arange(24)
    save("z.csv", a=[f"{h:02}:40" for h in hours], b=[f"{(h + 1) % 24:02}:10" for h in hours])
    data = am.read_table("z.csv", durations="clock")
    for formula, bias in (("a - b", -30), ("b - a", 30)):
        assert am.bland_altman(formula, data).fit().params[["bias", "sd"]].tolist() == [bias, 0]
    save("w.csv", a=["11:00", "23:00", "05:00", "17:00"], b=["22:00", "10:00", "16:00", "04:00"])
    assert (
        am.bland_altman("a - b", am.read_table("w.csv", durations="clock")).fit().params["bias"]
        == -660
    )


@pytest.mark.parametrize(
    ("formula", "names", "unit"),
    [
        ("np.log(x) - np.log(y)", "xy", ""),
        ("`g (a)` - `g (b)`", ["g (a)", "g (b)"], ""),
        ("`arm (l)` - `arm (r)`", ["arm (l)", "arm (r)"], ""),
        ("`a (m)` - `b (m)`", ["a (m)", "b (m)"], " m"),
        ("I(1 * s) - `b (kg)`", ["s", "b (kg)"], " kg"),
    ],
)
def test_only_a_known_unit_is_taken_from_a_name(formula, names, unit):
    document = am.report(formula, dict(zip(names, (A, B), strict=True)))
    assert (
        " ".join(str(document).split())
        .partition(" (95% CI")[0]
        .rpartition(" is ")[2]
        .lstrip("-.0123456789")
        == unit
    )


def test_a_unit_that_contradicts_the_names_gets_a_warning():
    data = {"a (kg)": A, "b (kg)": B}
    for call in (am.report, lambda *given, unit: am.bland_altman(*given).fit().plot(unit=unit)):
        with pytest.warns(am.AgreemodWarning, match="given as lb, but the data has kg"):
            call("`a (kg)` - `b (kg)`", data, unit="lb")
        call("`a (kg)` - `b (kg)`", data, unit="KG")


@pytest.mark.parametrize("probe", ["swap_memory", "virtual_memory", "Process"])
def test_a_failed_probe_of_the_memory_stops_nothing(probe, monkeypatch):
    def fail():
        raise RuntimeError("no counters")

    monkeypatch.setattr(f"psutil.{probe}", fail)
    assert memory.available_memory() > 1e6


@pytest.mark.parametrize("name", ["visits.rds", "version2.rds"])
def test_rs_types_arrive_as_such(name):
    data = am.read_table(R_FILES / name)
    values = {k: [None if pd.isna(each) else each for each in v] for k, v in data.items()}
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
