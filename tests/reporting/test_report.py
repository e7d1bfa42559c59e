import json
import os
import re
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import agreemod as am
from agreemod.cli import main
from tests.support import study

DATA = study()
ALWAYS = ["Data", "Bias and limits of agreement"]


def page(tmp_path, formula, data=DATA, **options):
    am.report(formula, data, **options).save(tmp_path / "report.html")
    return (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("formula", "options", "middle"),
    [
        ("a / b", {}, ["Checks", "Classic tests", "Concordance"]),
        ("age", {}, ["Checks", "Classic tests"]),
        (
            "a - b ~ age + sex",
            {"acceptable": 9},
            ["Verdict", "Checks", "Classic tests", "Concordance", "For whom the methods agree"],
        ),
        (
            "a - b",
            {"subject": "who", "time": "visit", "replicates": "unpaired"},
            ["Checks", "Classic tests", "Trending"],
        ),
    ],
)
def test_sections_follow_the_design(tmp_path, formula, options, middle):
    html = page(tmp_path, formula, **options)
    assert re.findall(r"<h2>(.*?)</h2><p>", html) == [*ALWAYS, *middle, "Methods"]
    assert ("acceptable" in re.sub(r'src=".*?"', "", html).lower()) == ("acceptable" in options)
    assert f"agreemod {am.__version__}" in html and not plt.get_fignums()
    assert all(
        link.startswith(("data:image/png", "#"))
        for link in re.findall(r'(?:src|href)="(.*?)"', html)
    )


def test_its_numbers_are_the_analyses():
    data = DATA.assign(age=DATA["age"].mask(DATA.index < 5))
    numbers = am.report("a - b ~ age + sex", data).to_dict()
    assert numbers["bland_altman"] == am.bland_altman("a - b", data).fit().to_dict()
    assert numbers["coat"] == am.coat("a - b ~ age + sex", data).fit().to_dict()
    diff, mean = DATA["a"] - DATA["b"], (DATA["a"] + DATA["b"]) / 2
    distances = np.abs(diff - np.polyval(np.polyfit(mean, diff, 1), mean))
    assert numbers["checks"]["spread"]["pvalue"] == pytest.approx(
        stats.pearsonr(mean, distances).pvalue
    )


def test_a_dot_leaves_out_subject_and_time():
    numbers = am.report("a - b ~ .", DATA, subject="who", time="visit").to_dict()
    assert list(numbers["coat"]["tests"]) == ["age", "sex"]


def test_users_text_is_escaped(tmp_path):
    names = {"a": "</title><script>", "b": "$x^$", "age": '"><img onerror=1>', "sex": "</table>"}
    data = DATA[list(names)].replace({"sex": {"F": "<script>$^$"}}).rename(columns=names)
    html = page(tmp_path, "`</title><script>` - `$x^$` ~ .", data)
    assert "<script" not in html and "<img onerror" not in html and "&lt;script&gt;$^$" in html
    assert html.count("<table") == html.count("</table>")


@pytest.mark.parametrize("data", [DATA.head(2), DATA.assign(a=DATA["b"]), DATA.assign(a=1, b=2)])
def test_degenerate_data_still_gives_a_report(tmp_path, data):
    assert "Methods" in page(tmp_path, "a - b ~ age", data)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    target = tmp_path / "report.html"
    target.write_text("old")

    def full_disk(*paths):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full_disk)
    with pytest.raises(am.AgreemodError, match="No space left"):
        am.report("age", DATA).save(target)
    assert list(tmp_path.iterdir()) == [target] and target.read_text() == "old"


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
    assert run.stderr == "" and "<h2>Verdict" in (tmp_path / "out.html").read_text()


def test_the_command_prints_the_summary_and_help(in_folder, capsys):
    assert main(["study.csv", "a - b"]) == 0
    assert am.bland_altman("a - b", DATA).fit().summary().as_text() in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main(["--help"])
    assert "examples:" in capsys.readouterr().out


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
        (["study.csv", "a - b", "--time", "visit"], "subject="),
        (["study.csv", "a - b", "--sheet", "one"], "not a workbook"),
        (["study.csv", "a - b", "--encoding", "nope"], "unknown"),
        (["study.csv", "age", "-o", "nowhere/out.html"], "Cannot write"),
        (["study.csv", "a - b", "-o", "study.csv"], "overwrite the data"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(in_folder, capsys, arguments, message):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1 and message in err


@pytest.mark.parametrize(("terms", "words"), [("age", "age"), ("age + sex", "age and sex")])
def test_the_methods_paragraph_lists_names_in_words(terms, words):
    text = " ".join(str(am.report(f"a - b ~ {terms}", DATA)).split())
    assert f"on {words}, with" in text and "checked for normality, trend and spread." in text
