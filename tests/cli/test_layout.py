"""The command's conditions, layouts and suggestions, on simulated files."""

import datetime
import json
import shlex
import subprocess
import sys
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest

A = np.random.default_rng(0).integers(55, 100, 40)
B = A + np.random.default_rng(1).integers(-4, 5, 40)
ID = np.arange(40)


def save(name, **columns):
    pd.DataFrame(columns).to_csv(name, index=False)


def assert_uses(run, command, rows):
    found = json.loads(run(f"{command} --json").out)["bland_altman"]
    assert (found["nobs"], found["params"]["bias"]) == (
        rows.sum(),
        pytest.approx((A - B)[rows].mean()),
    )
    return found


def test_a_reading_that_fails_a_condition_goes_and_shifts_no_pair(run):
    save(
        "l.csv",
        id=np.r_[ID, ID] // 4,
        m=np.repeat(["a", "b"], 40),
        v=np.r_[A, B],
        qc=np.r_[ID % 4 > 0, ID >= 0],
    )
    command = "l.csv 'a - b' --long v:m --match id --repeats number --where"
    assert_uses(run, f"{command} qc", ID % 4 > 0)
    assert_uses(
        run, f"{command} 'qc & v < 90 and a > b'", (ID % 4 > 0) & (A < 90) & (B < 90) & (A > B)
    )


def test_a_covariate_that_one_methods_rows_hold_counts_for_the_pair(run):
    save(
        "l.csv",
        id=np.r_[ID, ID],
        m=np.repeat(["a", "b"], 40),
        v=np.r_[A, B],
        age=[*ID, *[None] * 40],
    )
    assert_uses(run, "l.csv 'a - b' --long v:m --match id --where 'age >= 10'", ID >= 10)


def test_a_condition_applies_to_each_file_before_the_pairing(run):
    save(
        "a.csv",
        id=np.r_[ID, ID],
        a=np.r_[A, A + 9],
        **{"the eye": np.repeat(["L", "R"], 40)},
        age=np.r_[ID, ID],
    )
    save("b.csv", id=ID, b=B, qc=np.where(ID == 30, "a & b", "ok"))
    where = shlex.quote("`the eye` == 'L' and age >= 10 and qc != 'a & b'")
    command = f"a.csv 'a - b' --with b.csv --match id --where {where}"
    assert assert_uses(run, command, (ID >= 10) & (ID != 30))["nobs_dropped"] == 0
    assert "removed 50 of 80 rows of the first file" in " ".join(run(command).out.split())


def test_a_condition_cannot_overflow_or_lose_a_tie(run):
    small = {"a": A.astype("int8"), "b": B.astype("int8"), "x": (ID / 10).astype("float32")}
    pd.DataFrame(small).to_parquet("s.parquet")
    assert_uses(
        run, "s.parquet 'a - b' --where 'a * b > 5000 or x == 0.1'", (A * B > 5000) | (ID == 1)
    )


def test_codes_for_missing_are_a_list_unless_a_comma_may_be_a_decimal_mark(run):
    save("n.csv", a=[-999, -99, 999, *A[3:]], b=B)
    assert_uses(run, "n.csv 'a - b' --na-values -999,-99,999", ID > 2)
    save("d.csv", a=[99.9, *A[1:]], b=B)
    assert (
        "Write 99.9 for one code, or 99 9 for two" in run("d.csv 'a - b' --na-values 99,9", 2).err
    )
    Path("c.csv").write_text("a;b\n9,0;9,1\n7,5;7,4\n")
    assert "ambiguous" in run("c.csv 'a - b' --na-values 99,9", 2).err


def test_patterns_renaming_and_averaging(run):
    for k in range(4):
        own = slice(10 * k, 10 * k + 10)
        save(
            f"P{k}_a.csv",
            t=np.repeat(range(0, 100, 10), 2) + [1, 8] * 10,
            x=np.repeat(A[own], 2) + [-1, 1] * 10,
        )
        save(f"P{k}_b.csv", clock=range(0, 100, 10), b=B[own])
    command = (
        "*_a.csv 'a - b' --with *_b.csv --rename clock:t x:a --match file --time t --average 10"
    )
    assert_uses(run, command, ID >= 0)
    assert "means of 2 readings of the first file and 1 of" in " ".join(run(command).out.split())
    assert "overwrite the data" in run(f"{command} -o P2_b.csv", 2).err
    assert "Put a pattern in quotes" in run("P0_a.csv P1_a.csv 'a - b'", 2).err
    assert "two columns named 't'" in run("P0_a.csv 'a - b' --rename x:t", 2).err
    assert "Did you mean 'clock'" in run("P0_b.csv 'a - b' --rename clok:t", 2).err


def test_two_files_that_are_not_alike(run):
    save("b.csv", id=ID, b=B)
    first = pd.DataFrame({"id": ID, "site": ["X", "Y"] * 20, "a": A})
    first.to_excel("a.xlsx", index=False, sheet_name="S")
    first.set_index("id").to_parquet("a.parquet")
    assert_uses(run, "b.csv 'a - b' --with a.xlsx --match id --sheet S", ID >= 0)
    groups = json.loads(run("a.parquet 'a - b' --with b.csv --match id --by site --json").out)[
        "groups"
    ]
    assert groups["Y"]["bland_altman"]["params"]["bias"] == pytest.approx((A - B)[1::2].mean())


def test_only_a_column_in_use_gives_a_finding(run):
    save("x.csv", kit=[*range(37), "7B1", "7B2", "7B3"], a=A, b=B)
    out, err = run("x.csv 'a - b'")
    assert "'kit'" in err and "'kit'" not in out
    for use in ("'a - b ~ kit'", "'a - b ~ .'", "'a - b' --where \"kit != '1'\""):
        assert "Column 'kit' stays text" in run(f"x.csv {use}").out


def test_outputs(run):
    save("s.csv", a=A, b=B)
    Path("r.xlsx").write_text("kept")
    assert (
        ".html or .docx" in run("s.csv 'a - b' -o r.xlsx", 2).err
        and Path("r.xlsx").read_text() == "kept"
    )
    run("s.csv 'a - b' -o report.v2")
    assert Path("report.v2").read_text().startswith("<!DOCTYPE html>")
    run("s.csv 'a - b' -o r.docx")
    age = datetime.datetime.now(datetime.UTC) - docx.Document("r.docx").core_properties.created
    assert abs(age) < datetime.timedelta(minutes=5)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_a_full_disk_gives_one_line(run):
    save("s.csv", a=A, b=B)
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "agreemod", "s.csv"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "No space" in done.stderr


EYES = {
    "id": np.repeat(ID[:20], 4),
    "device": ["new", "new", "old", "old"] * 20,
    "eye": [*"LRRL"] * 20,
}
EYES["md"] = np.c_[A[:20], A[20:], B[20:], B[:20]].ravel()
LONG = {"id": np.r_[ID, ID], "site": np.r_[ID, ID] % 2, "method": np.repeat(["lab", "new kit"], 40)}
NOISE = np.random.default_rng(2).normal(0, 12, 40)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"ref": A, "test": B}, '"test - ref"'),
        ({"ref": A, "sensor": A + NOISE}, '"sensor - ref"'),
        ({"id": ID // 4, "new": A, "ref": B, "age": B[::-1]}, '"new - ref" --subject id'),
        ({"new": A, "old": B}, None),
        (EYES, '"new - old" --long md:device --match id,eye --subject id'),
        (LONG | {"y": np.r_[A, B]}, "\"Q('new kit') - lab\" --long y:method --match id"),
        (LONG | {"y": np.r_[A, B[::-1]]}, None),
        ({"weight": A, "score": A + NOISE}, None),
        ({"iop_left": A, "iop_right": B}, None),
        ({"id": ID, "sample_no": ID + ID % 2, "x": A}, None),
        ({"a": A, "b": B, "c": B + ID % 3}, None),
        ({"a": A, "copy": A}, None),
    ],
)
def test_a_command_is_suggested_only_on_strong_evidence(run, columns, expected):
    save("s.csv", **columns)
    out = run("s.csv").out
    commands = [line.strip() for line in out.splitlines() if line.startswith("  agreemod")]
    assert (
        commands == [f"agreemod s.csv {expected} -o report.html"]
        if expected
        else len(commands) == 4
    )


def test_a_command_that_would_fail_is_not_suggested(run):
    save("s.csv", ref=A, test=B)
    assert "test - ref" not in run("s.csv --subject nobody").out


def test_a_condition_on_one_file_takes_the_partners_out_of_the_other(run):
    save("s.csv", id=ID, a=A, qc=ID % 4), save("t.csv", id=ID, b=B)
    command = "s.csv 'a - b' --with t.csv --match id --where 'qc > 0'"
    assert assert_uses(run, command, ID % 4 > 0)["nobs_dropped"] == 0
    assert "That left 10 more without a partner" in " ".join(run(f"{command} --full").out.split())
