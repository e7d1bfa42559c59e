import json
import re
import shlex
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

import agreemod as am
from agreemod.cli import main
from tests.support import study

DATA = study()


@pytest.fixture
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("study.csv", sep=";", decimal=",", index=False)


def test_the_command(in_folder, tmp_path):
    command = [
        sys.executable,
        "-m",
        "agreemod",
        "study.csv",
        "a - b ~ age",
        "--acceptable=-6:9",
        "--json",
        "-o",
        "out.html",
    ]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(run.stdout) == am.report("a - b ~ age", DATA, acceptable=(-6, 9)).to_dict()
    assert run.stderr == "" and "to be acceptable" in (tmp_path / "out.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required"),
        (["studi.csv", "a - b"], "Did you mean 'study.csv'"),
        ([".", "a - b"], "folder"),
        (["study.csv", "a - c"], "no column 'c'"),
        (["study.csv", "a - b ~ log(\nage"], "Cannot read the formula"),
        (["study.csv", "a - sex"], "not a number"),
        (["study.csv", "a - b", "--acceptable", "five"], "X or LOW:HIGH"),
        (["study.csv", "a - b", "--time", "visit"], "needs --subject and --time"),
        (["study.csv", "a - b", "--sheet", "one"], "not a workbook"),
        (["study.csv", "a - b", "--encoding", "nope"], "unknown"),
        (["study.csv", "a - b", "-o", "nowhere/out.html"], "Cannot write"),
        (["study.csv", "a - b", "--where", "age = 4"], "--where"),
        (["study.csv", "a - b", "--where", "sex == F"], "Put text in quotes"),
        (["study.csv", "a - b", "--long", "a:sex"], "needs --match"),
        (["study.csv", "a - b", "--tolerance", "5"], "goes with --with"),
        (
            ["study.csv", "a - b", "--replicates", "unpaired"],
            "--replicates unpaired needs --subject",
        ),
        (["study.csv", "a - b", "--within", "five"], "expected numbers"),
        (["study.csv", "a - b", "-o", "study.csv"], "overwrite the data"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(in_folder, capsys, arguments, message):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1 and message in err


def printed(capsys, command):
    assert main(shlex.split(command)) == 0
    return capsys.readouterr().out


def test_the_terminal_is_brief_and_all_advice_names_real_flags(in_folder, capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    am.datasets.load_nhanes().assign(id=lambda d: d.index // 2).to_csv("n.csv", index=False)
    command = (
        "n.csv 'height_reported - height_measured ~ age + mean' --no-robust --holdout 0 "
        "--max-depth 3"
    )
    brief, full = printed(capsys, command), printed(capsys, f"{command} --full")
    assert len(brief.splitlines()) <= 70 and "loa_lower" not in brief and "loa_lower" in full
    assert {"--robust", "--subject"} <= set(re.findall(r"--[a-z][a-z-]+", brief + full)) <= flags
    assert not re.search(r"[a-z]=|\w\(\)", full)


def test_other_layouts_give_the_same_numbers(in_folder, capsys):
    DATA.melt(["who", "visit"], ["a", "b"], "device").to_csv("long.csv", index=False)
    for name, delay in (("a", 0), ("b", 1)):
        when = pd.Timestamp("2024") + pd.to_timedelta(10 * DATA["visit"] + delay, "min")
        DATA[["who", name]].assign(when=when).to_csv(f"{name}.csv", index=False)
    expected = am.bland_altman("a - b", DATA, subject="who").fit().params.to_dict()
    for layout in (
        "long.csv --long value:device --match who,visit",
        "a.csv --with b.csv --time when --tolerance 2min",
    ):
        found = json.loads(printed(capsys, f"{layout} 'a - b' --subject who --no-robust --json"))
        assert found["bland_altman"]["params"] == pytest.approx(expected)


def test_where_picks_rows_and_says_how_many_it_removed(in_folder, capsys):
    text = " ".join(
        printed(capsys, """study.csv 'a - b' --where "age > 40 and sex == 'F'" """).split()
    )
    kept = ((DATA["age"] > 40) & (DATA["sex"] == "F")).sum()
    assert f"removed {120 - kept} of 120 rows. The analysis uses {kept} rows" in text


def test_further_analyses_and_files(in_folder, capsys, tmp_path):
    command = "study.csv 'a - b' --levels 90 110 --within 2,3%,2:3% --figures f -o r.docx --json"
    found = json.loads(printed(capsys, command))
    assert list(found["accuracy"]["params"])[3:] == ["within[2]", "within[3%]", "within[2 or 3%]"]
    assert (
        found["passing_bablok"]["params"] == am.passing_bablok("a ~ b", DATA).fit().params.to_dict()
    )
    assert (tmp_path / "f" / "03-calibration.svg").exists() and zipfile.is_zipfile("r.docx")


@pytest.mark.parametrize("is_long", [False, True])
def test_without_a_formula_it_suggests_a_command_that_runs(in_folder, capsys, is_long):
    data = (
        DATA[["age", "a", "b"]].rename(columns={"a": "new meter", "b": "ref"}).assign(id=range(120))
    )
    (data.melt(["id", "age"], var_name="method") if is_long else data).to_csv("s.csv", index=False)
    listing = printed(capsys, "s.csv")
    assert "age" in listing and "new meter - ref" in printed(
        capsys, listing.rpartition("agreemod ")[2]
    )


def exported(capsys, command):
    return json.loads(printed(capsys, f"{command} --json"))


def test_readings_of_different_groups_never_pair(in_folder, capsys):
    both = pd.concat([DATA.assign(site="X", id=range(120)), DATA.assign(site="Y", id=range(120))])
    both.loc[both["site"] == "Y", "a"] += 7
    both.melt(["id", "site"], ["a", "b"], "device").to_csv("long.csv", index=False)
    groups = exported(capsys, "long.csv 'a - b' --long value:device --match id --by site")["groups"]
    biases = [groups[site]["bland_altman"]["params"]["bias"] for site in "XY"]
    assert biases == pytest.approx([(DATA["a"] - DATA["b"]).mean() + shift for shift in (0, 7)])


def test_where_drops_rows_for_which_it_is_unknown(in_folder, capsys):
    DATA.assign(age=DATA["age"].astype("Int64").mask(DATA.index < 20)).to_parquet("gaps.parquet")
    found = exported(capsys, "gaps.parquet 'a - b' --where 'age > 0'")
    assert found["bland_altman"]["nobs"] == 100


def test_the_report_never_replaces_the_second_file(in_folder, capsys, tmp_path):
    DATA[["who", "visit", "b"]].to_csv("b.html", index=False)
    before = (tmp_path / "b.html").read_bytes()
    assert main(shlex.split("study.csv 'a - b' --with b.html --match who,visit -o ./b.html")) == 2
    assert "overwrite the data" in capsys.readouterr().err
    assert (tmp_path / "b.html").read_bytes() == before


def test_a_column_that_looks_like_an_option_keeps_its_name(in_folder, capsys):
    DATA.rename(columns={"a": "time=x"}).to_csv("odd.csv", index=False)
    assert "mean of time=x - b" in " ".join(printed(capsys, "odd.csv '`time=x` - b'").split())
    assert main(["odd.csv", "`time=y` - b"]) == 2
    assert "no column 'time=y'. Did you mean 'time=x'?" in capsys.readouterr().err


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "agreemod", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--acceptable" in run.stdout and "argparse" in run.stderr
    assert not re.search(r"numpy|pandas|scipy|matplotlib", run.stderr)


def test_an_interrupt_during_the_imports_is_quiet(monkeypatch, capsys):
    class Interrupting:
        def find_spec(self, name, *details):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.delitem(sys.modules, "agreemod.cli.run", raising=False)
        patch.setattr(sys, "meta_path", [Interrupting()])
        status = main(["study.csv"])
    assert status == 130 and capsys.readouterr() == ("", "")
