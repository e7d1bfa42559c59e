"""Tables for a paper, several outcomes, fitted values, and the advice on a wrong call."""

import inspect
import json
import pickle
import pydoc
import re

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import agreemod as am
from agreemod.cli import main
from tests.support import NHANES_TREE, assert_same_results, study

DATA = study().assign(c=lambda d: 2 * d["a"], d=lambda d: 2 * d["b"] + 1, site=[*"xy"] * 60)
LIMITS = am.bland_altman("a - b", DATA).fit()


def rows(table):
    lines = table.as_markdown().splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line[:2] == "| "]


def test_results_with_different_parameters_share_a_table_with_gaps():
    table = am.summary_table([LIMITS, am.ccc("a - b", DATA).fit()], params=["ccc", "bias"])
    assert rows(table) == [
        ["Comparison", "Analysis", "n", "CCC (95% CI)", "Bias (95% CI)"],
        ["a - b", "Bland-Altman limits of agreement", "120", "", "1.37 (0.89 to 1.85)"],
        ["a - b", "Concordance correlation coefficient", "120", "0.967 (0.953 to 0.977)", ""],
    ]
    assert table.frame["ccc"].isna().to_dict() == {
        ("a - b", "bland_altman"): True,
        ("a - b", "ccc"): False,
    }


def test_keys_leaves_pairs_and_units_label_the_rows():
    tree = am.coat("a - b ~ age", DATA).fit(max_depth=1)
    pairs = am.compare_methods("a + c + b", DATA, reference="b", scale="ratio").fit()
    table = am.summary_table({("x", 1): tree, "y": pairs}, params="bias")
    assert [row[:5] for row in rows(table)[1:]] == [
        ["x", "1", r"age <= 50\*", "", "58"],
        ["x", "1", r"age > 50\*", "", "62"],
        ["y", "", "a - b", "ratio", "120"],
        ["y", "", "c - b", "ratio", "120"],
    ]
    assert table.frame.loc[("x", "1", "age > 50"), "bias"] == tree.params["bias[3]"]
    assert tree.tidy()["group"].unique().tolist() == ["age <= 50", "age > 50"]


def test_a_rows_figures_share_their_decimals_and_absurd_bounds_are_explained():
    (_, row) = rows(am.summary_table(LIMITS))
    assert {len(each) for each in re.findall(r"\.(\d+)", " ".join(row))} == {2}
    text = am.summary_table(am.BlandAltman([1.0, 2, 4]).fit()).as_markdown()
    assert "(unbounded to" in text and text.endswith("because there are too few rows.")


def test_save_goes_by_the_extension(tmp_path):
    table = am.summary_table({"<b> & $": LIMITS}, digits=1)
    for name, text in (
        ("md", table.as_markdown()),
        ("tex", table.as_latex()),
        ("HTML", table.as_html()),
        ("csv", table.as_csv()),
        ("txt", str(table)),
    ):
        table.save(tmp_path / f"t.{name}")
        assert text in (tmp_path / f"t.{name}").read_text()
    table.save(tmp_path / "t.docx")
    cells = [
        " ".join(each.text.split())
        for each in docx.Document(tmp_path / "t.docx").tables[0].rows[1].cells
    ]
    assert cells[:3] == ["<b> & $", "120", "1.4 (0.9 to 1.9)"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: am.summary_table(LIMITS.model), "Call fit"),
        (lambda: am.summary_table([]), "empty"),
        (lambda: am.summary_table(LIMITS, params=["bais"]), "Did you mean 'bias'"),
        (lambda: am.summary_table(LIMITS, digits=-1), "digits must be"),
        (lambda: am.summary_table(LIMITS).save("t.xlsx"), "extension must be"),
        (
            lambda: am.report({"x": "a - b", "y": "c - e"}, DATA),
            "For y: The data has no column 'e'",
        ),
        (lambda: am.report({"sbp": "a - b"}, DATA, acceptable={"spb": 5}), "Did you mean 'sbp'"),
        (lambda: am.report(["a - b", "a - b"], DATA), "only once"),
    ],
)
def test_mistakes(call, words):
    with pytest.raises(am.AgreemodError, match=words):
        call()


def test_each_outcome_and_group_has_its_own_margin_and_unit():
    options = {"acceptable": {"one": 30, "two": 5}, "unit": {"one": "cm", "two": "kg"}}
    document = am.report(
        {"one": "a - b", "two": "c - d"}, DATA, by=["sex", "site"], robust=False, **options
    )
    own = DATA.query("sex == 'M' and site == 'y'")
    assert_same_results(
        document.results["bland_altman[two, M, y]"], am.bland_altman("c - d", own).fit()
    )
    groups = document.to_dict()["groups"]
    assert [groups[f"{k}, F, x"]["bland_altman"]["acceptable"][1] for k in ("one", "two")] == [
        30,
        5,
    ]
    assert rows(am.summary_table(document))[-1][:5] == ["two", "M", "y", "kg", str(len(own))]
    assert not document.verdict["overall"] and "two, sex: M, site: y" in document.as_text(full=True)
    by_site = am.report("a - b", DATA, by="site", acceptable={"x": 30})
    assert by_site.verdict["acceptable"] and "no verdict" in str(by_site)
    assert list(am.report(["a - b", "c - d"], DATA).to_dict()["groups"]) == ["a - b", "c - d"]


def test_the_command_takes_several_formulas(tmp_path, capsys):
    DATA.to_csv(path := str(tmp_path / "s.csv"), index=False)
    flags = ["--acceptable", "a=30", "--acceptable", "c=-9:8", "--by", "sex,site", "--json"]
    assert main([path, "a - b", "c - d", *flags]) == 0
    groups = json.loads(capsys.readouterr().out)["groups"]
    assert len(groups) == 8 and groups["c, M, y"]["bland_altman"]["acceptable"] == [-9, 8]
    assert main([path, "a - b", "c - d", "--unit", "cm", "--unit", "c=kg"]) == 2


def test_fitted_values_and_residuals_are_those_of_least_squares():
    data = DATA.assign(
        y=DATA.eval("a - b"), m=DATA.eval("(a + b) / 2"), w=DATA["visit"] + 1
    ).set_axis(range(500, 620))
    data.loc[503, ["a", "y"]] = np.nan
    pairs = {
        "1": am.bland_altman("a - b", data).fit(),
        "I(age > 50)": am.coat("a - b ~ age", data).fit(max_depth=1),
        "sex": am.ba_test("a - b ~ sex", data).fit(),
        "age": am.loa_regression("a - b ~ age", data).fit(),
        "m": am.bradley_blackwood("a - b", data).fit(),
    }
    for term, res in pairs.items():
        ols = smf.ols(f"y ~ {term}", data).fit()
        pd.testing.assert_series_equal(res.fittedvalues, ols.fittedvalues)
        pd.testing.assert_series_equal(res.resid, ols.resid)
    weighted = am.bland_altman("a - b", data, weights="w").fit()
    pd.testing.assert_series_equal(
        weighted.resid, smf.wls("y ~ 1", data, weights=data["w"]).fit().resid
    )
    np.testing.assert_allclose(
        am.bland_altman("a / b", DATA).fit().fittedvalues, np.log(DATA.eval("a / b")).mean()
    )
    for line in (am.deming("a ~ b", data).fit(), am.passing_bablok("a ~ b", data).fit()):
        np.testing.assert_allclose(line.fittedvalues, line.predict()["predicted"])
        np.testing.assert_allclose(line.fittedvalues + line.resid, data["a"].dropna())


def test_a_trees_summary_is_short_and_gives_each_rule_once():
    res = am.coat(NHANES_TREE, am.datasets.load_nhanes()).fit()
    text = str(res.summary())
    assert len(text.splitlines()) <= 120 and text.count("age <= 64") == 1
    assert text[: text.index("Rows used")].count("\n") <= 16
    assert list(res.cautions) == [
        "gross_errors",
        "selected_subgroups",
        "not_normal",
        "unequal_precision",
        "untested",
    ]
    bias, *_, upper = res.params[["bias[17]", "loa_upper[17]"]]
    assert re.search(rf"\[17\] age > 53 +796 +{bias:.2f} .* {upper:.2f}\n", text)
    given = am.bland_altman("diff", {"diff": [1, 2, 4], "mean": [9, 8, 12]}).fit()
    assert "first = mean + diff/2, second = mean - diff/2" in str(given.summary())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: am.coat("a - b ~ age", DATA, max_depth=2), "am.coat(...).fit(max_depth=...)"),
        (lambda: am.BlandAltman([1, 2], robust=True), "fit(robust="),
        (lambda: am.ccc("a - b", DATA).fit(subject="who"), "am.ccc(formula, data, subject=...)"),
        (lambda: LIMITS.model.fit(alpha=0.1), "summary(alpha=0.1)"),
        (lambda: LIMITS.model.fit(0.9), "Options are given by name"),
        (lambda: am.deming(DATA["a"], DATA["b"]), "am.Deming(a, b)"),
        (lambda: am.tdi(DATA, "a", "b"), "am.tdi('a - b', data)"),
        (lambda: am.coat("a - b ~ age + (1 | `who`)", DATA), "subject='who'"),
        (lambda: LIMITS.summary2(), "summary_table"),
        (lambda: LIMITS.t_test, "pvalues"),
        (lambda: LIMITS.get_prediction, "predict("),
        (lambda: LIMITS.save, ".save(path)"),
    ],
)
def test_a_wrong_guess_is_told_the_right_call(call, words):
    with pytest.raises((TypeError, AttributeError, am.AgreemodError), match=re.escape(words)):
        call()


def test_help_has_the_public_name_and_a_short_signature():
    for module in (am, am.simulation):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing):
                assert (
                    pydoc.render_doc(thing, renderer=pydoc.plaintext)
                    .splitlines()[2]
                    .startswith(f"{name}(")
                )
                assert pickle.loads(pickle.dumps(thing)) is thing
            if inspect.isfunction(thing) or hasattr(thing, "fit"):
                assert len(str(inspect.signature(thing))) < 1100
    assert "numpy" not in str(inspect.signature(LIMITS.plot))

    class Own(am.BlandAltman):
        pass

    assert type(Own.from_formula("a - b", DATA)) is Own and am.coat is am.AgreementTree.from_formula
