"""Units, blocks and footnotes of summary tables, and output for LaTeX, Word and one's own axes."""

import csv
import io
import itertools
import shutil
import subprocess

import docx
import matplotlib.pyplot as plt
import numpy as np
import pytest

import agreemod as am
from agreemod.core.latex_text import for_latex
from tests.support import study

DATA = study()
PLAIN, PERCENT, RATIO = (
    am.bland_altman("a - b", DATA, scale=k).fit() for k in ("difference", "percent", "ratio")
)


def cells(table):
    return list(csv.reader(io.StringIO(table.as_csv())))


def test_a_unit_belongs_to_its_parameter():
    both = {"x": [PERCENT, am.accuracy("a - b", DATA).fit(), am.ccc("a - b", DATA).fit()]}
    header, _ = cells(am.summary_table(both, combine=True, params=["sd", "mae", "ccc"]))
    assert header[2:] == ["SD, % (95% CI)", "MAE (95% CI)", "CCC (95% CI)"]
    index = am.ccc("a - b", DATA).fit()
    mixed = {"x": [PERCENT, index], "y": [RATIO, index], "z": [PLAIN, index]}
    rows = cells(am.summary_table(mixed, combine=True, params=["sd", "ccc"]))
    assert [row[2].rpartition(")")[2] for row in rows[1:]] == ["%", " ratio", ""]
    regression = am.loa_regression("a / b ~ age", DATA).fit()
    assert cells(am.summary_table(regression, params="bias:age"))[1][1] == "log ratio"
    assert "Unit" not in cells(am.summary_table(regression, params="log_sd:Intercept"))[0]


@pytest.mark.parametrize("renumber", [False, True])
def test_results_from_other_rows_keep_their_own_row(renumber):
    other = DATA[60:].reset_index(drop=True) if renumber else DATA[60:]
    first = am.bland_altman("a - b", DATA[:60]).fit()
    with pytest.warns(am.AgreemodWarning, match="different rows of data"):
        table = am.summary_table({"x": [first, am.ccc("a - b", other).fit()]}, combine=True)
    same = am.summary_table({"x": [first, am.ccc("a - b", DATA[59::-1]).fit()]}, combine=True)
    assert (len(table.frame), len(same.frame)) == (2, 1)


def test_unlike_results_stand_in_blocks(tmp_path):
    names = "paired_t", "pitman_morgan", "bradley_blackwood", "ccc", "bland_altman"
    table = am.summary_table(
        [getattr(am, name)("a - b", DATA).fit() for name in names], caption="All"
    )
    blocks = table.as_text().split("\n\n")
    assert len(blocks) == 4 and max(map(len, table.as_text().splitlines())) < 90
    assert "Paired" in blocks[0] and "Bland-Altman" in blocks[0] and "CCC" not in blocks[0]
    table.save(tmp_path / "t.docx")
    assert len(docx.Document(tmp_path / "t.docx").tables) == table.as_html().count("<table") == 4
    assert table.as_latex().count(r"\caption") == 1 and len(table.frame) == 5


def test_a_footnote_marks_only_its_own_rows():
    tree = am.coat("a - b ~ age", DATA).fit(max_depth=1)
    *rows, (note,) = cells(am.summary_table({"All": PLAIN, "Tree": tree}, params="bias"))
    assert [any(k.endswith("*") for k in row) for row in rows[1:]] == [False, True, True]
    assert (
        note.startswith("* The subgroups were found")
        and "*" not in am.summary_table(tree).as_text()
    )


def test_a_frame_has_the_adjusted_p_value_of_a_trees_test():
    tree = am.coat("a - b ~ age + sex + visit", DATA).fit(max_depth=1)
    plain = tree.node_tests(1).loc["sex", "pvalue"]
    found = am.summary_table(tree, tests="sex").frame["sex_pvalue"].iloc[0]
    assert found == pytest.approx(1 - (1 - plain) ** 3, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("V\u0307O₂", r"\.{V}O\textsubscript{2}"),
        ("e\u0301 ł ś ī", r"é ł \'{s} \={\i}"),
        ("ά", r"\ensuremath{\acute{\alpha}}"),
        ("a--b ?`", "a-{}-b ?{}`"),
    ],
)
def test_letters_in_latex(text, expected):
    assert for_latex(text) == expected


def test_a_letter_that_latex_lacks_gets_a_warning():
    with pytest.warns(am.AgreemodWarning, match="'ą', '中'"):
        assert for_latex("ą中").count(r"\else") == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")
@pytest.mark.filterwarnings("ignore:pdfLaTeX cannot show")
def test_any_name_compiles(tmp_path):
    starts = [*range(0x20, 0x500, 32), *range(0x1E00, 0x2300, 64), 0x4E00, 0x1F600]
    names = ["".join(map(chr, range(k, k + 32))) for k in starts]
    table = am.summary_table(dict.fromkeys(names, PLAIN), params="bias", caption="«Ж» V\u0307")
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{table.as_latex()}\end{{document}}", "utf-8"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


@pytest.mark.parametrize(("count", "held"), [(5, 5), (70, 4)])
def test_a_long_word_table_may_break_but_not_below_its_caption(tmp_path, count, held):
    am.summary_table(dict.fromkeys(range(count), PLAIN), params="bias", caption="x").save(
        tmp_path / "t.docx"
    )
    (table,) = docx.Document(tmp_path / "t.docx").tables
    kept = [bool(row.cells[0].paragraphs[0].paragraph_format.keep_with_next) for row in table.rows]
    assert all(kept[:3]) and sum(kept) == held


def test_a_read_only_file_is_not_replaced(tmp_path):
    (path := tmp_path / "t.txt").write_text("mine")
    path.chmod(0o444)
    with pytest.raises(am.AgreemodError, match="read-only"):
        am.summary_table(PLAIN).save(path)
    assert path.read_text() == "mine" and len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("size", [(6.4, 4.8), (10, 6)])
def test_a_tree_in_ones_own_axes_overprints_no_title(size):
    formula = "height_reported - height_measured ~ age + sex"
    figure, ax = plt.subplots(figsize=size)
    am.coat(formula, am.datasets.load_nhanes()).fit(max_depth=2).plot(ax)
    figure.canvas.draw()
    tree, *panels = figure.axes
    titles = [each.title.get_window_extent() for each in panels]
    plt.close(figure)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(titles, 2))
    assert np.max([each.y1 for each in titles]) <= tree.bbox.y0


def test_an_adjusted_p_value_is_printed_beside_rows_that_have_none():
    data = study()
    tree = am.coat("a - b ~ age + sex", data).fit(max_depth=1)
    header, first, second = am.summary_table(tree, tests="sex").as_csv().splitlines()[:3]
    adjusted = tree.node_tests(1).loc["sex", "pvalue_adj"]
    assert header.endswith('"Adjusted p"') and second.endswith('""')
    assert float(first.split('"')[-2]) == pytest.approx(adjusted, abs=0.005)


def test_groups_and_pairs_in_one_table_are_headed_as_groups():
    data = study().assign(c=lambda each: each["b"] + each["visit"])
    pairs, groups = (
        am.compare_methods("a + b + c", data).fit(),
        am.ba_test("a - b ~ sex", data).fit(),
    )
    assert '"Pair"' in am.summary_table(pairs).as_csv()
    assert '"Pair"' not in am.summary_table([pairs, groups]).as_csv()
