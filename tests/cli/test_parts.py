"""What the command makes of its flags and of a file's columns. Expected by hand."""

import errno
import io
import json
import sys

import numpy as np
import pandas as pd
import pytest

from agreemod.cli import listing, main, suggestion
from tests.cli.test_layout import ID, A, B, save

OTHER = np.random.default_rng(2).integers(55, 100, 40)


def test_it_reads_the_command_line(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["agreemod", "absent.csv", "a - b"])
    assert main() == 2 and "no file 'absent.csv'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (BrokenPipeError(), 0, ""),
        (
            OSError(errno.ENOSPC, "No space"),
            2,
            "agreemod: error: Cannot write the output: No space.",
        ),
    ],
)
def test_output_that_cannot_be_written(error, status, words, run, monkeypatch):
    class Failing(io.StringIO):
        def flush(self):
            raise error

    save("s.csv", a=A)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Failing())
        assert run("s.csv", status).err.strip() == words


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--rename a:", "two names with a colon"),
        ("--long :b", "two names with a colon"),
        ("--accept 5", "--accept"),
        ("--where a", "--where"),
        ("--where 'a.nonsense > 1'", "has no attribute 'nonsense'"),
        ("--with t.csv --match id -o t.csv", "would overwrite the data"),
    ],
)
def test_mistakes(flags, words, run):
    save("s.csv", id=ID, a=A, b=B)
    save("t.csv", id=ID, c=A)
    assert words in run(f"s.csv 'a - b' {flags}", 2).err


def test_bounds_and_codes(run):
    save("s.csv", a=["n/d", "99", "98", *A[3:] + 100], b=B + 100)
    out = run("s.csv 'a - b' --acceptable 9 --within 2,3:1% --na-values n/d,99,98 --json").out
    found = json.loads(out)
    assert out.startswith('{\n  "') and found["bland_altman"]["nobs"] == 37
    shares = [v for name, v in found["accuracy"]["params"].items() if name.startswith("within")]
    assert shares == pytest.approx([np.mean(abs(A - B)[3:] <= bound) for bound in (2, 3)])


def test_a_named_index_is_a_column_and_nothing_is_printed_in_full(run):
    pd.DataFrame({"a": A, "b": B}, pd.Index(ID, name="id")).to_parquet("s.parquet")
    out = run("s.parquet 'a - b' --where 'id < 10'").out
    assert "10 rows" in out and "Full summaries" not in out


def test_repeats_keep_their_partners_when_a_condition_removes_one(run):
    values = [10, 99, 30, 11, 22, 34, 50, 60, 55, 66]
    save("s.csv", id=[1] * 6 + [2] * 4, m=[*"aaabbbaabb"], v=values)
    flags = "--long v:m --match id --repeats number --where 'v < 99' --json"
    found = json.loads(run(f"s.csv 'a - b' {flags}").out)["bland_altman"]
    assert found["params"]["bias"] == pytest.approx(np.mean([-1, -4, -5, -6]))


def test_two_files_pair_by_time_within_each_site(run):
    site, time = ID // 20, ID % 20
    save("s.csv", site=site, t=time, a=A)
    save("t.csv", site=site[::-1], t=time[::-1], b=B[::-1])
    out = run("s.csv 'a - b' --with t.csv --time t --by site --json").out
    biases = [each["bland_altman"]["params"]["bias"] for each in json.loads(out)["groups"].values()]
    assert biases == pytest.approx([np.mean((A - B)[site == k]) for k in (0, 1)])


def test_the_list_of_columns():
    data = pd.DataFrame({f"c{k}": [0.1234567, 7654.3219] for k in range(52)})
    data = data.assign(c0=[*"ab"]).rename(columns={"c1": "x" * 60})
    lines = listing.describe_file(data, "s.csv", None).splitlines()
    assert lines[1] == f"  {'c0':40}  text: 'a', 'b'" and lines[51] == "  and 2 more"
    assert lines[3].endswith("numbers, 0.123457 to 7654.32")
    assert listing._describe(pd.Series([*"abcd"])) == "text: 'a', 'b', 'c' and 1 more"


def long(keys, **methods):
    parts = (pd.DataFrame(keys | {"device": name, "v": v}) for name, v in methods.items())
    return pd.concat(parts, ignore_index=True).dropna()


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ({"ref": A, "in": B}, ["Q('in') - ref"]),
        ({"a b": A, "ref": B}, ["Q('a b') - ref"]),
        ({"device1": A, "device2": B}, ["device1 - device2"]),
        ({"a": A, "b": B}, None),
        ({"ref": A, "b": OTHER}, None),
        ({"ref": A, "b": B, "c": A + ID % 2}, None),
        ({"ref": A, "b": B, "donor": ID % 3}, ["b - ref", "--subject", "donor"]),
        ({"ref": A, "b": B, "donor": ID % 2}, ["b - ref"]),
        ({"ref": A, "b": B, "site_id": ID % 4, "mrn": ID % 9}, ["b - ref", "--subject", "mrn"]),
        (
            long({"id": ID}, ref=A, x=B, y=A + ID % 2),
            ["x + y + ref", "--reference", "ref", "--long", "v:device", "--match", "id"],
        ),
        (
            long({"id": ID}, x=B, y=A + ID % 2, z=A),
            ["x + y + z", "--long", "v:device", "--match", "id"],
        ),
        (
            long({"id": ID, "arm": (ID % 2).astype(str)}, x=A, y=B),
            ["x - y", "--long", "v:device", "--match", "id"],
        ),
        (long({"id": ID}, x=A, y=B, z=OTHER), None),
        (long({"id": ID}, x=A, y=np.where(ID < 30, B, np.nan)), None),
        (long({"id": ID // 2, "a,b": (ID % 2).astype(str)}, x=A, y=B), None),
    ],
)
def test_a_suggestion_is_made_only_where_the_file_shows_it(data, expected):
    assert suggestion.suggested_arguments(pd.DataFrame(data)) == expected


def test_a_condition_on_both_files_waits_for_the_pairing(run):
    save("s.csv", id=ID, a=A)
    save("t.csv", id=ID, b=B)
    found = json.loads(run("s.csv 'a - b' --with t.csv --match id --where 'a > b' --json").out)
    assert found["bland_altman"]["nobs"] == (A > B).sum()


def test_the_command_advises_its_own_flags(run):
    save("s.csv", a=A, b=B)
    assert "use --full." in run("s.csv 'a - b'").out
