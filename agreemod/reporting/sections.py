"""The sections of a report. Each opens with a plain sentence on what its numbers mean."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ..classic.paired import CONSTANT_DIFFERENCES
from ..core.block import tests_block
from ..core.formatting import format_with_bounds, in_words, p_equals, percent
from ..core.results import Results
from ..errors import plural
from ..inputs.sample import Sample
from ..limits.results import BlandAltmanResults
from ..numerics.normality import normality_test_name
from ..tree.results import TreeResults
from ..trend.results import ConcordanceResults
from .checks import Checks

if TYPE_CHECKING:
    from ..core.summary import Summary

# A tree with more leaves than this is too wide for a page.
_MOST_LEAVES_DRAWN = 6


@dataclass(frozen=True)
class Section:
    """`figures` are (caption, function that draws it)."""

    title: str
    lead: str
    summaries: Sequence["Summary"] = ()
    figures: Sequence[tuple[str, Callable[[], Any]]] = ()


def _with_interval(results: Results, name: str, unit: str = "") -> str:
    value, low, high = format_with_bounds(results.params[name], *results.conf_int().loc[name])
    return value + unit + ("" if low == "NaN" else f" (95% CI {low} to {high})")


def data_section(sample: Sample) -> Section:
    subjects = "" if sample.subject is None else f" from {plural(sample.n_subjects, 'subject')}"
    weighted = "" if sample.weights_name is None else ", counted by their weights"
    total, dropped = len(sample.table.frame), sample.n_dropped
    lead = f"This report analyses {sample.label} in {plural(sample.n, 'row')}{subjects}{weighted}. "
    if not dropped:
        return Section(
            "Data", lead + f"The data has {total} rows; none was dropped for a missing value."
        )
    were = "was" if dropped == 1 else "were"
    return Section(
        "Data", lead + f"Of the data's {total} rows, {dropped} {were} dropped for a missing value."
    )


def limits_section(limits: BlandAltmanResults, coverage: float) -> Section:
    sample = limits.model.sample
    unit = "%" if sample.scale == "percent" else ""
    what = "ratio" if sample.scale == "ratio" else "difference"
    lead = (
        f"On average the {what}, {sample.label}, is {_with_interval(limits, 'bias', unit)}. "
        f"About {percent(coverage)} of individual {what}s are expected between "
        f"{_with_interval(limits, 'loa_lower', unit)} and "
        f"{_with_interval(limits, 'loa_upper', unit)}."
    )
    caption = "Bland-Altman plot. Shaded bands are 95% confidence intervals."
    return Section(
        "Bias and limits of agreement", lead, [limits.summary()], [(caption, limits.plot)]
    )


def _draw_checks(checks: Checks, sample: Sample) -> Any:
    from ..graphics.diagnostics import diagnostic_panels
    from ..graphics.points import Points

    difference = {"ratio": "Log ratio", "percent": "Difference (%)"}.get(sample.scale, "Difference")
    level = "Mean of the logs" if sample.scale == "ratio" else "Mean of the pair"
    panels = [
        ("Normality", Points(*checks.quantiles, "Normal quantile", difference), checks.normal_line)
    ]
    for name, (x, y) in checks.scatters.items():
        y_label = difference if name == "trend" else "Distance from the trend"
        panels.append((name.capitalize(), Points(x, y, level, y_label), checks.lines[name]))
    return diagnostic_panels(panels)


def checks_section(checks: Checks, sample: Sample) -> Section:
    from ..core.summary import Summary

    problems = {
        "normality": "differences that are not normal",
        "trend": "a bias that changes with the size of the measurement",
        "spread": "a spread that changes with the size of the measurement",
    }
    defined = {name: test for name, test in checks.tests.items() if not math.isnan(test.pvalue)}
    found = [
        f"{problems[n]} ({p_equals(t.pvalue)})" for n, t in defined.items() if t.pvalue <= 0.05
    ]
    lead = (
        "One pair of limits fits everyone only if the differences are normal, "
        "with a steady bias and spread. "
    )
    if found:
        lead += f"The data shows {', and '.join(found)}. Judge from the plots whether that matters."
    elif defined:
        lead += (
            f"The tests of {in_words(defined)} find nothing against that, "
            "though small samples rarely do."
        )
    else:
        lead += "The differences are too few or too uniform to check that."
    notes = [
        f"normality: {normality_test_name(sample.n_subjects)}. trend and "
        "spread: the correlation of "
        "the pair mean with the differences, and with their distances from the trend.",
        "Remedies include the ratio scale, percentile limits and loa_regression.",
    ]
    if not sample.readings:
        notes[0] = "Only the differences were given, so trend and spread cannot be checked."
    header = [("Units", plural(sample.n_subjects, "row" if sample.subject is None else "subject"))]
    summary = Summary("Checks of the assumptions", header, [tests_block(checks.tests)], notes)
    caption = "Points near the first line are normal. The other lines should be flat."
    return Section("Checks", lead, [summary], [(caption, partial(_draw_checks, checks, sample))])


def classic_section(fits: Sequence[Results]) -> Section:
    questions = {
        "paired_t": "means",
        "pitman_morgan": "variances",
        "bradley_blackwood": "means and variances taken together",
    }
    answers = [
        f"their {questions[fit.to_dict()['analysis']]} "
        f"{'differ' if fit.pvalue <= 0.05 else 'are not shown to differ'} ({p_equals(fit.pvalue)})"
        for fit in fits
        if not math.isnan(fit.pvalue)
    ]
    lead = "These tests ask whether the methods differ systematically, not by how much. "
    lead += f"At the 5% level, {'; '.join(answers)}." if answers else CONSTANT_DIFFERENCES
    figures = [("Bartko's ellipse, and the fitted trend.", fit.plot) for fit in fits[2:]]
    return Section("Classic tests", lead, [fit.summary() for fit in fits], figures)


def concordance_section(ccc: Results, band: Results) -> Section:
    lead = (
        f"The concordance correlation is {_with_interval(ccc, 'ccc')}, "
        "where 1 would put every pair "
        f"on the line of identity. {percent(round(band.params['share_outside'], 3))} of the rows "
        "lie outside the reference band; about 5% would at a concordance of 0.75."
    )
    figures = [
        ("One method against the other.", ccc.plot),
        ("The reference band, and the limits.", band.plot),
    ]
    return Section("Concordance", lead, [ccc.summary(), band.summary()], figures)


def tree_section(tree: TreeResults) -> Section:
    nodes = tree.nodes
    leaves = nodes[nodes["is_leaf"]]
    if len(leaves) == 1:
        lead = "The tree found no subgroups in which agreement differs; the note below says why."
        figures = []
    else:
        lead = (
            f"Agreement is not the same for everyone: the tree finds {len(leaves)} subgroups, by "
            f"{in_words(nodes['split_variable'].dropna().unique())}. The data chose them, so "
            "confirm them in a new sample."
        )
        kind = "tree" if len(leaves) <= _MOST_LEAVES_DRAWN else "intervals"
        figures = [("The bias and limits in each subgroup.", partial(tree.plot, kind=kind))]
    if tree.nobs_dropped:
        lead += f" This section uses the {tree.nobs} rows that also have every covariate."
    return Section("For whom the methods agree", lead, [tree.summary()], figures)


def trending_section(trending: ConcordanceResults) -> Section:
    if math.isnan(trending.params["conventional"]):
        lead = "Every change lies in the exclusion zone, so trending cannot be judged."
    else:
        lead = (
            "Between consecutive time points, the share of changes in which both methods move the "
            f"same way is {_with_interval(trending, 'conventional')}. Chance alone gives about 0.5."
        )
    return Section("Trending", lead, [trending.summary()], [("Four-quadrant plot.", trending.plot)])
