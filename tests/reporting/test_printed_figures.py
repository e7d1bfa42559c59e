"""The figures in a report's further tables and sentences, against SciPy and figures by hand."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import agreemod as am
from tests.reporting.support import figures, said, table
from tests.support import pairs, study

DATA = study().assign(d=lambda each: each["a"] - each["b"])


def test_a_share_is_printed_in_percent_with_its_exact_interval():
    text = am.report("a - b", DATA, within=[3]).as_text(full=True)
    inside = int((DATA["d"].abs().round(9) <= 3).sum())
    low, high = stats.binomtest(inside, 120).proportion_ci()
    expected = f"{inside / 1.2:.1f}".removesuffix(".0") + f" ({100 * low:.1f} to {100 * high:.1f})"
    assert expected in text


@pytest.mark.parametrize(("coverage", "z"), [(0.95, "1.96"), (0.9, "1.64"), (0.99, "2.58")])
def test_the_methods_give_the_multiplier(coverage, z):
    methods = said(am.report("a - b", DATA, coverage=coverage), "Methods")
    assert f"plus or minus {z} standard deviations" in methods


def test_the_iccs_normal_interval_is_quoted_only_beside_a_much_wider_one():
    slip = DATA.assign(a=DATA["a"] + 60 * (DATA.index == 0))
    sound, wide = (said(am.report("a - b", k, robust=True), "Indices") for k in (DATA, slip))
    normal = am.icc("a + b", slip).fit().conf_int().loc["ICC(A,1)"]
    assert "normal theory would" not in sound
    assert figures(wide.partition("would give")[2])[:2] == pytest.approx(normal.tolist(), abs=0.006)


def test_whole_differences_of_readings_that_are_not_whole_are_no_categories():
    level, diff = np.arange(60) % 5, np.resize([0, 1, 0, -1], 60)
    whole, halves = (
        said(am.report("a - b", {"a": level + shift + diff, "b": level + shift}), "Result")
        for shift in (0, 0.5)
    )
    assert "take only 3 whole values" in whole and "whole values" not in halves


def shown(text, expected):
    """Each printed figure is the expected one, to its last digit."""
    found = re.findall(r"(?<![\w.])-?\d+(?:\.\d+)?", text)
    assert len(found) == len(expected), text
    for printed, value in zip(found, expected, strict=True):
        assert abs(float(printed) - value) <= 0.5001 * 10.0 ** -len(printed.partition(".")[2]), text


def limits_of(diff):
    return diff.mean() + 1.959964 * diff.std() * np.array([0, -1, 1])


def test_the_tables_of_accuracy():
    document = am.report("a - b", DATA, within=[3], cuts=[100])
    sizes, rows = DATA["d"].abs().round(9), table(document, "Accuracy of")
    estimates = [sizes.mean(), np.sqrt((sizes**2).mean()), 100 * (sizes / DATA["b"]).mean()]
    shown(" ".join(row[0].split()[0] for row in list(rows.values())[:3]), estimates)
    bands = table(document, "The mean absolute error of a").values()
    for row, (_, own) in zip(bands, sizes.groupby(DATA["b"] >= 100), strict=True):
        shown(" ".join(row[:3]), [len(own), own.mean(), 100 * (own / DATA["b"]).mean()])
        assert figures(row[3]) == [pytest.approx(100 * (own <= 3).mean(), abs=0.1)]


def test_the_table_of_categories_has_the_reference_down_its_rows():
    document = am.report("a - b", DATA, cuts=[100])
    counts = pd.crosstab(DATA["b"] >= 100, DATA["a"] >= 100).to_numpy()
    rows = list(table(document, "Pairs by the category of b (down)").values())
    assert [list(map(int, row[:2])) for row in rows] == [*counts.tolist(), counts.sum(0).tolist()]
    worst = (counts.diagonal() / counts.sum(1)).argmin()
    assert f"in {counts[worst, worst]} of those {counts[worst].sum()} pairs" in said(
        document, "Result"
    )


def test_the_table_of_the_data():
    rows = table(am.report("a - b ~ age + sex", DATA), "The readings")
    for name in "ab":
        own = DATA[name]
        shown(" ".join(rows[name]), [120, own.mean(), own.std(), own.min(), own.max()])
    rows = table(am.report("a - b ~ age + sex", DATA), "The covariates")
    shown(rows["age"][0], DATA["age"].quantile([0.5, 0.25, 0.75]))
    shown(rows["sex: M"][0], [(DATA["sex"] == "M").sum(), 100 * (DATA["sex"] == "M").mean()])


@pytest.mark.parametrize(("subject", "fitted"), [(None, [True, True]), ("who", [False, True])])
def test_the_methods_name_the_lines_that_were_fitted(subject, fitted):
    methods = said(am.report("a - b", DATA, calibration=True, subject=subject), "Methods")
    assert [f"{name} regression" in methods for name in ("Passing-Bablok", "Deming")] == fitted


def test_held_out_rows_are_counted_apart_from_those_that_were_searched():
    document = am.report("a - b ~ age + sex", study(300), holdout=0.4)
    assert "chosen on 180 rows. The other 120 gave" in said(document, "Subgroups")


def test_the_terminals_table_by_size_has_the_pages_estimates():
    data = pairs(0.1, n=300)
    document = am.report("a - b ~ who", data, regression=True, within=[3], calibration=True)
    lines = [line.split() for line in document.as_text().splitlines()]
    for label, row in table(document, "a - b by size").items():
        assert [*label.split(), *(cell.split()[0] for cell in row)] in lines


def panel(count):
    """The methods' biases are 0, 1, 2 and so on, and the second is much the least precise."""
    rng = np.random.default_rng(0)
    errors = rng.normal(np.arange(count), np.where(np.arange(count) == 1, 3, 0.3), (60, count))
    return pd.DataFrame(rng.normal(100, 10, (60, 1)) + errors).add_prefix("m")


def test_the_result_quotes_the_largest_biases_and_the_widest_limits():
    data = panel(7).eval("m6 = m6 + 1")
    own = {k: limits_of(data[k] - data.drop(columns=k).mean(axis=1)) for k in data}
    text = said(am.report(" + ".join(data), data), "Result")
    quoted = re.search("bias is that of m6, (.*) that of m0, (.*) those of m1, (.*?)\\. ", text)
    shown(" ".join(quoted.groups()), [own["m6"][0], own["m0"][0], *own["m1"][1:]])


@pytest.mark.parametrize("count", [5, 6])
def test_the_checks_of_each_pair_stand_once(count):
    """Ten pairs have them in the report, and fifteen in the appendix."""
    document = am.report(" + ".join(panel(count)), panel(count))
    assert document.as_text(full=True).count("Checks for m0 - m1") == 1
    assert ("Normality" in said(document, "Checks")) == (count == 5)


def test_the_closest_of_many_methods_is_named():
    data = panel(7).eval("m1 = m0 + 9 + m1 / 1000")
    text = said(am.report(" + ".join(data), data, reference="m0"), "Result")
    assert "for 15 comparisons, m2 leads: it is closer to m0 than 5 of the 5 others" in text


def test_a_subset_that_empties_a_group_gives_it_no_section():
    data = DATA.assign(site=np.resize([*"ABC"], 120))
    document = am.report("a - b", data, by="site", subset=data["site"] != "C")
    rows = table(document, "Bias and limits of agreement by")
    assert list(rows) == ["A", "B"] and "could not be" not in said(document, "Overview")
    for site, row in rows.items():
        estimates = " ".join(cell.split()[0] for cell in row)
        shown(estimates, [40, *limits_of(data.loc[data["site"] == site, "d"])])
