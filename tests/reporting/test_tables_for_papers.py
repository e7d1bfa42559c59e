"""Tests in tables, and tables that survive the page. P-values are recomputed with scipy.stats."""

import html
import re

import docx
import numpy as np
import pandas as pd
import pytest
from docx.enum.section import WD_ORIENT
from scipy import stats

import agreemod as am
from agreemod.core.escaping import MINUS, typeset
from tests.support import CASES, fit, study

DATA = study()
LIMITS, CCC = am.bland_altman("b - a", DATA).fit(), am.ccc("b - a", DATA).fit()
CLASSIC = [f("a - b", DATA).fit() for f in (am.paired_t, am.pitman_morgan, am.bradley_blackwood)]
LAWS = {
    "t": lambda x, df: 2 * stats.t.sf(abs(x), df),
    "z": lambda x: 2 * stats.norm.sf(abs(x)),
    "F": stats.f.sf,
    "chi-square": stats.chi2.sf,
    "Kolmogorov": stats.kstwobign.sf,
}
WITHOUT_A_FORMULA = {"Shapiro-Wilk W", "permutation", "sup-LM", "maximum z", ""}


def cells(table):
    lines = (line for line in table.as_markdown().splitlines() if line[:2] == "| ")
    return [[html.unescape(cell.strip()) for cell in line.split("|")[1:-1]] for line in lines]


def assert_gives(law, statistic, df, pvalue):
    expected = LAWS[law](float(statistic), *(float(each) for each in df.split(", ") if each))
    # Far out in a tail, the statistic's last digit moves the p-value by some percent.
    assert np.log(float(pvalue)) == pytest.approx(np.log(expected), rel=0.02, abs=0.002)


@pytest.mark.parametrize("case", CASES)
def test_every_printed_statistic_gives_the_p_value_beside_it(case):
    res, checked = fit(case, study(60)), 0
    for table in res.summary().tables:
        for row in (dict(zip(table.header, each, strict=False)) for each in table.body):
            if "statistic" in row:
                checked += 1
                if row["distribution"] not in WITHOUT_A_FORMULA:
                    assert_gives(row["distribution"], row["statistic"], row["df"], row["p-value"])
            for law in {"t", "z"} & {name for name, cell in row.items() if cell}:
                assert_gives(law, row[law], row.get("df", ""), row["p-value"])
    assert checked or res.tests["pvalue"].isna().all() or case.startswith("compare_methods")


def test_a_test_with_subjects_is_printed_as_its_f():
    res = am.ba_test("a - b ~ C(visit)", study(60), subject="who").fit()
    law, statistic, df = re.fullmatch(
        r"(\w+)\((.*)\) = (.*)", cells(am.summary_table(res))[1][-2]
    ).group(1, 3, 2)
    assert (law, df) == ("F", "4, 16")
    assert_gives(law, statistic, df, res.pvalue)
    row = am.summary_table(res).frame.iloc[0]
    assert stats.f.sf(*row[["statistic", "df", "df_denom"]]) == pytest.approx(res.pvalue)


def test_the_classic_tests_show_theirs_unasked():
    table, expected = am.summary_table(CLASSIC, params=[]), stats.ttest_rel(DATA["a"], DATA["b"])
    assert cells(table)[1] == [
        "a - b",
        "Paired t test",
        "120",
        f"t(119) = {expected.statistic:.3f}",
        "<0.001",
    ]
    np.testing.assert_array_equal(table.frame.iloc[:, 1:], [each.tests.iloc[0] for each in CLASSIC])
    assert list(am.summary_table(CLASSIC[0], tests=[]).frame) == [
        "n",
        "bias",
        "bias_ci_lower",
        "bias_ci_upper",
    ]
    named = am.summary_table([LIMITS, CCC], tests="pitman_morgan").frame["pitman_morgan_pvalue"]
    np.testing.assert_allclose(named, [CLASSIC[1].pvalue, np.nan])
    with pytest.raises(am.AgreemodError, match="Did you mean 'paired_t'"):
        am.summary_table(LIMITS, tests=["paired"])


def test_combined_results_keep_their_own_figures_and_decimals():
    both = am.summary_table({"x": [LIMITS, CCC], "y": [CCC]}, params=["bias", "ccc"], combine=True)
    alone = [
        cells(am.summary_table(k, params=v))[1][-1] for k, v in ((LIMITS, "bias"), (CCC, "ccc"))
    ]
    assert cells(both)[1:] == [["x", "120", *alone], ["y", "120", "", alone[1]]]
    assert both.frame.loc["x", ["bias", "ccc"]].tolist() == [
        LIMITS.params["bias"],
        CCC.params["ccc"],
    ]
    tests = am.summary_table(CLASSIC, combine=True).frame.filter(like="pvalue").iloc[0]
    assert tests.tolist() == [each.pvalue for each in CLASSIC]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (am.ccc("b - a", DATA[:50]).fit(), "120 and 50 rows"),
        (CLASSIC[0], "different figures for 'bias'"),
    ],
)
def test_combining_loses_nothing_silently(other, words):
    with pytest.raises(am.AgreemodError, match=words):
        am.summary_table({"x": [LIMITS, other]}, combine=True)


def test_a_transposed_table_has_the_same_cells_and_frame():
    fits = {k: am.bland_altman("a - b", DATA[:k]).fit() for k in (50, 90)}
    upright, turned = (am.summary_table(fits, tests="paired_t", transpose=k) for k in (False, True))
    assert np.array(cells(turned)).T.tolist() == cells(upright)
    pd.testing.assert_frame_equal(upright.frame, turned.frame)


def test_a_caption_is_in_every_format_that_has_one(tmp_path):
    table = am.summary_table(LIMITS, caption="<b> & 5%")
    assert "\\caption{\\textless{}b\\textgreater{} \\& 5\\%}\n\\label{t:1}" in table.as_latex(
        label="t:1"
    )
    assert "<caption>&lt;b&gt; &amp; 5%</caption>" in table.as_html()
    assert table.as_text().startswith("<b> & 5%\n") and "5%**" in table.as_markdown()
    assert table.as_csv() == am.summary_table(LIMITS).as_csv()
    table.save(tmp_path / "t.docx")
    assert docx.Document(tmp_path / "t.docx").paragraphs[0].text == "<b> & 5%"
    with pytest.raises(am.AgreemodError, match="caption="):
        am.summary_table(LIMITS).as_latex(label="t:1")


def test_a_table_says_what_a_reader_needs_to_trust_it():
    repeated = am.bland_altman("a - b", DATA, subject="who").fit(coverage=0.8)
    header, first, second = cells(am.summary_table({"x": LIMITS, "y": repeated}))
    assert [header[1:4], first[1:4], second[1:4]] == [
        ["n", "Subjects", "Coverage"],
        ["120", "", "95%"],
        ["120", "40", "80%"],
    ]
    assert "Coverage" not in cells(am.summary_table(repeated, params="bias"))[0]
    tree = am.coat("a - b ~ age", DATA).fit()
    for searched in (tree, tree.node(2), am.ba_test("a - b ~ age", DATA).fit()):
        assert "found by a search" in am.summary_table(searched).as_markdown()
    for planned in (tree.node(1), am.ba_test("a - b ~ sex", DATA).fit()):
        assert "search" not in am.summary_table(planned).as_markdown()
    document = am.report("a - b", DATA.assign(site=["x"] * 119 + ["y"]), by="site")
    assert "y could not be analysed. Too few rows" in am.summary_table(document).as_markdown()


def test_only_a_number_gets_a_minus_sign():
    assert typeset("-1.0 (-2 to -.5), -3e-05 or -4%.").count(MINUS) == 6
    for text in ("IL-6", "a - b", "2024-01-05", "-2+3", "1-2", "-1A"):
        assert typeset(text) == text
    table = am.summary_table(LIMITS, digits=1)
    assert all("-1.4 (-1.9" in each for each in (table.as_markdown(), table.as_csv()))
    assert f"{MINUS}1.4 ({MINUS}1.9" in table.as_html()
    assert r"\ensuremath{-}1.4" in table.as_latex() and "-1" not in table.as_latex()


@pytest.mark.parametrize("count", [1, 4, 7, 15])
def test_no_number_is_wider_than_its_column_in_word(count, tmp_path):
    big = DATA * 1 if count < 7 else DATA.assign(a=DATA["a"] * 1e3, b=DATA["b"] * 1e3)
    fits = [f("b - a", big).fit() for f in (am.bland_altman, am.ccc, am.icc)]
    names = [name for each in fits for name in each.params.index][:count]
    am.summary_table({"A label of some length": fits}, params=names, combine=True).save(
        tmp_path / "t.docx"
    )
    file = docx.Document(tmp_path / "t.docx")
    page, headings = file.sections[0], []
    for table in file.tables:
        assert sum(k.width for k in table.columns) <= page.page_width - 2 * page.left_margin
        headings += [cell.text for cell in table.rows[0].cells if "CI" in cell.text]
        for cell in table.rows[1].cells:
            points = cell.paragraphs[0].runs[0].font.size.pt
            # Cambria's digits are 0.554 ems wide, and the cell's margins take 0.6.
            assert (0.554 * max(map(len, cell.text.split())) + 0.6) * points < cell.width.pt
    assert len(headings) == count
    assert (page.orientation == WD_ORIENT.LANDSCAPE) == (count >= 7)


def test_latex_has_a_line_for_each_row_and_only_ascii():
    labels = ["PaO₂", "10⁹/L", "τ ≤ 5 µg", "37 °C ± 1"]
    latex = am.summary_table(dict.fromkeys(labels, LIMITS)).as_latex()
    assert latex.isascii() and latex.count("\\\\\n") == 5
    for spelt in (r"PaO\textsubscript{2}", r"10\textsuperscript{9}/L", r"\tau", r"\mu"):
        assert spelt in latex


def test_the_report_describes_its_covariates():
    data = DATA.assign(
        age=DATA["age"].mask(DATA.index < 6), arm=np.where(DATA["who"] < 10, "x", "y")
    )
    text = " ".join(am.report("a - b ~ log(age) + sex + mean", data).as_text(full=True).split())
    quartiles = data["age"].quantile([0.5, 0.25, 0.75])
    assert "age {:.3g} ({:.3g} to {:.3g}) age is missing 6 (5%)".format(*quartiles) in text
    assert f"sex: F {(data['sex'] == 'F').sum()} (" in text
    text = " ".join(am.report("a - b ~ arm + sex", data, subject="who").as_text(full=True).split())
    assert "arm: x 10 (25%)" in text and "sex (of rows): F" in text


@pytest.mark.parametrize("line", [am.deming, am.passing_bablok])
def test_the_bias_at_a_decision_level_in_percent(line):
    res = line("a ~ b", DATA).fit()
    percent = res.bias_at([80, 125], 0.1, scale="percent")
    np.testing.assert_allclose(percent, res.bias_at([80, 125], 0.1).to_numpy() / [[0.8], [1.25]])
    assert (
        f" {percent.loc[125, 'bias']:.1f} ("
        in str(am.report("a - b", DATA, levels=[125])).split("in %")[1]
    )
    with pytest.raises(am.AgreemodError, match="positive levels"):
        res.bias_at([0, 80], scale="percent")
