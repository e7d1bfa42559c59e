"""The sections after the answer: the data, the checks, the indices, the lines and trending."""

import math
from functools import partial

import numpy as np

from ..core.block import Block
from ..core.formatting import digits_for, in_words, percent
from ..core.results import Results
from ..errors import plural
from ..inputs.rows import subset_mask
from ..limits.repeated_results import RepeatedResults
from ..numerics.arrays import Array
from ..numerics.moments import magnitude, standardise
from .analysis import Analysis
from .chance import chance_agreement
from .formats.document import Paragraph, Part, Picture, Section
from .pictures import draw_checks
from .words import (
    UNDEFINED,
    after_number,
    bracketed,
    figure_of,
    in_cell,
    in_sentence,
    p_value,
    rounded,
)

_LINE_NAMES = {"passing_bablok": "Passing-Bablok", "deming": "Deming"}


def _describe(name: str, values: Array) -> list[str]:
    values = values[~np.isnan(values)]
    standard = standardise(values)
    half_width = 2 * standard.sd / math.sqrt(len(values))
    mean, sd = (rounded(v, v - half_width, v + half_width)[0] for v in (standard.mean, standard.sd))
    digits = digits_for(magnitude(values), standard.sd)
    return [
        name,
        str(len(values)),
        mean,
        sd,
        f"{values.min():.{digits}g} to {values.max():.{digits}g}",
    ]


def _rows_in_words(analysis: Analysis) -> str:
    sample, request = analysis.sample, analysis.request
    subjects = "" if sample.subject is None else f" from {plural(sample.n_subjects, 'subject')}"
    weighted = "" if sample.weights_name is None else ", counted by their weights"
    sentences = [
        *request.history,
        f"The analysis uses {plural(sample.n, 'row')}{subjects}{weighted}.",
    ]
    if request.subset is not None and request.by is None:
        table = sample.table.whole()
        removed = int((~subset_mask(request.subset, table.index)).sum())
        sentences.append(f"The chosen subset leaves out {removed} of the data's {len(table)} rows.")
    if not sample.n_dropped:
        return " ".join([*sentences, "No row was dropped for a missing value."])
    columns = in_words(f"{name} in {count}" for name, count in sample.gaps)
    were = "was" if sample.n_dropped == 1 else "were"
    return " ".join(
        [
            *sentences,
            (
                f"{plural(sample.n_dropped, 'more row')} {were} dropped for a missing value: "
                f"{columns}."
            ),
        ]
    )


def _structure(analysis: Analysis) -> list[Part]:
    sample = analysis.sample
    if sample.subject_codes is None:
        return []
    counts = np.unique(sample.subject_codes, return_counts=True)[1]
    each = f"{counts.min()} to {counts.max()}" if np.ptp(counts) else str(counts[0])
    text = f"Each subject has {each} rows."
    limits = analysis.main
    if not isinstance(limits, RepeatedResults):
        return [Paragraph(text)]
    parts = limits.variance_components
    if parts.notna().all() and parts.sum() > 0:
        share = parts["between"] / parts.sum()
        text += (
            (
                f" Of the variance of the differences, {share:.0%} lies between subjects and "
                f"{1 - share:.0%} within them."
            )
            if share > 0
            else (
                " The differences vary no more between subjects than their variation within "
                "subjects explains."
            )
        )
    if not sample.unpaired:
        return [Paragraph(text)]
    rows = [
        [
            str(name),
            in_cell(row.iloc[:3].tolist()),
            *(UNDEFINED if math.isnan(v) else f"{v:.3g}" for v in row.iloc[3:]),
        ]
        for name, row in limits.repeatability().iterrows()
    ]
    unit = "as a factor" if sample.scale == "ratio" else analysis.unit
    share_of_pairs = percent(analysis.request.coverage)
    title = (
        f"Repeatability: {share_of_pairs} of one method's pairs of readings differ by less than "
        "its coefficient"
    )
    headers = ["Method", f"{bracketed('Coefficient', unit)}, 95% CI", "Within-subject SD", "CV (%)"]
    return [Paragraph(text), Block(title, headers, rows)]


def data_section(analysis: Analysis) -> Section:
    sample = analysis.sample
    columns = (
        zip(sample.names, sample.readings, strict=True)
        if sample.members
        else [(sample.diff_name or "", sample.raw_diff)]
    )
    table = Block(
        bracketed("The readings" if sample.members else "The values", analysis.unit),
        ["Method" if sample.members else "Column", "n", "Mean", "SD", "Range"],
        [_describe(*column) for column in columns],
    )
    return Section("Data", [Paragraph(_rows_in_words(analysis)), table, *_structure(analysis)])


def _outcomes(analysis: Analysis, pair: str) -> dict[str, tuple[str, str]]:
    """For each check, its question and what was found."""
    checks, sample = analysis.checks[pair], analysis.sample
    trend_is_doubtful = (
        analysis.request.reference is None and "unequal_precision" in analysis.pairs[pair].cautions
    )
    what = {"ratio": "log ratios", "percent": "percent differences"}.get(
        sample.scale, "differences"
    )
    subjects = "subjects' mean " if sample.subject is not None else ""
    questions = {
        "normality": (f"Normal {subjects}{what}", "not normal", "not normal"),
        "normality_within": ("Normal errors within subjects", "not normal", "not normal"),
        "trend": ("Steady bias", "rises with the level", "falls with the level"),
        "spread": ("Steady spread", "grows with the level", "shrinks with the level"),
    }
    outcomes = {}
    for name, test in checks.tests.items():
        question, rising, falling = questions[name]
        found = (
            (rising if test.statistic > 0 else falling)
            if checks.finds(name)
            else "no departure found"
        )
        doubt = "; see the caution" * (name == "trend" and checks.finds(name) and trend_is_doubtful)
        is_defined = not math.isnan(test.pvalue)
        outcomes[name] = (
            question,
            f"{found} ({p_value(test.pvalue)}){doubt}" if is_defined else "could not be tested",
        )
    return outcomes


def checks_section(analysis: Analysis) -> Section:
    sample, (first, *others) = analysis.sample, analysis.checks.values()
    outcomes = {label: _outcomes(analysis, label) for label in analysis.checks}
    lead = "One pair of limits fits everyone only if the bias and the spread are steady."
    if sample.readings:
        lead += f" The level is {first.level}{', on logs' * (sample.scale == 'ratio')}."
    else:
        lead += " Only the differences were given, so that cannot be checked."
    rows = [
        [*[label] * bool(others), *row]
        for label, found in outcomes.items()
        for row in found.values()
    ]
    headers = [*["Pair"] * bool(others), "Assumption", "Finding at the 5% level"]
    note = "A small sample can hide a departure, and a large one shows some too slight to matter."
    parts: list[Part] = [
        Paragraph(lead, brief=False),
        Block("", headers, rows, len(headers)),
        Paragraph(note, "note", brief=False),
    ]
    if not others:
        caption = (
            "Normal values follow the first line."
            + " The other lines should be flat." * bool(first.scatters)
        )
        parts.append(
            Picture("checks", caption, partial(draw_checks, first, sample.scale, analysis.unit))
        )
    return Section("Checks", parts)


def _accuracy_rows(fit: Results, unit: str) -> list[list[str]]:
    names = {
        "mae": bracketed("Mean absolute error", unit),
        "rmse": bracketed("Root mean square error", unit),
        "mape": "Mean absolute error (% of the reference)",
    }
    rows = [[words, in_cell(figure_of(fit, name))] for name, words in names.items()]
    for name in fit.params.index.drop(list(names)):
        bounds = (
            b if b.endswith("%") else b + after_number(unit) for b in name[7:-1].split(" or ")
        )
        rows.append([f"Share within {' or '.join(bounds)} (%)", in_cell(figure_of(fit, name, 100))])
    return rows


def indices_section(analysis: Analysis) -> Section:
    fits, sample = analysis.fits, analysis.sample
    parts: list[Part] = []
    if ccc := fits.get("ccc"):
        of = " of the subjects' means" * sample.unpaired + " on logs" * (
            sample.scale == "ratio" and not analysis.is_several
        )
        kind = "overall " * analysis.is_several
        rows = (
            f", from the {ccc.nobs} rows with every method,"
            if analysis.is_several and ccc.nobs < sample.n
            else ""
        )
        parts.append(
            Paragraph(
                f"The {kind}concordance correlation{of}{rows} is "
                f"{in_sentence(figure_of(ccc, 'ccc'))}."
            )
        )
    if icc := fits.get("icc"):
        parts.append(
            Paragraph(
                "The intraclass correlation (ICC) for absolute agreement of single readings is "
                f"{in_sentence(figure_of(icc, 'ICC(A,1)'))}, and the standard error of measurement "
                f"is {icc.sem:.2g}{after_number(analysis.unit)}."
            )
        )
    if parts:
        note = (
            "Perfect agreement would give 1. Such an index also rises with how much the subjects "
            "differ, so it compares only between similar samples."
        )
        parts.append(Paragraph(note, "note", brief=False))
    for label in analysis.pairs:
        if accuracy := fits.get(analysis.key("accuracy", label)):
            names = accuracy.model.sample.names
            title = "Accuracy of {} against {}".format(*names) if sample.readings else "Accuracy"
            parts.append(
                Block(
                    title, ["Measure", "Estimate (95% CI)"], _accuracy_rows(accuracy, analysis.unit)
                )
            )
    parts += [Paragraph(text, "note") for text in dict.fromkeys(analysis.left_out)]
    return Section("Indices", parts)


def calibration_section(analysis: Analysis) -> Section:
    parts: list[Part] = []
    levels, unit = analysis.request.levels, analysis.unit
    for label in analysis.pairs:
        lines = {
            words: fit
            for name, words in _LINE_NAMES.items()
            if (fit := analysis.fits.get(analysis.key(name, label)))
        }
        if not lines:
            continue
        words, first = next(iter(lines.items()))
        new, reference = first.model.sample.names
        rows = [
            [
                bracketed("Intercept", unit),
                *(in_cell(figure_of(fit, "intercept"), [0]) for fit in lines.values()),
            ],
            ["Slope", *(in_cell(figure_of(fit, "slope"), [1]) for fit in lines.values())],
        ]
        if levels is not None:
            tables = [fit.bias_at(levels) for fit in lines.values()]
            rows += [
                [
                    f"Bias at {level:.12g}{after_number(unit)}",
                    *(in_cell(t.iloc[k].tolist()) for t in tables),
                ]
                for k, level in enumerate(tables[0].index)
            ]
        parts.append(
            Block(f"{new} on {reference}, with 95% confidence intervals", ["", *lines], rows)
        )
        measured = first.model.sample.readings[1]
        if levels is not None and (
            beyond := [
                f"{x:.12g}"
                for x in tables[0].index
                if not np.nanmin(measured) <= x <= np.nanmax(measured)
            ]
        ):
            parts.append(
                Paragraph(
                    f"The bias at {in_words(beyond)} is extrapolated beyond the measured range.",
                    "note",
                )
            )
        if first.pvalue <= 0.05:
            parts.append(
                Paragraph(
                    f"The relation is not a straight line ({p_value(first.pvalue)}), so these "
                    "lines describe it poorly."
                )
            )
        parts.append(
            Picture(
                "calibration",
                f"The {words} line, with its 95% confidence band.",
                partial(first.plot, unit=unit),
                (4.2, 4.2),
            )
        )
    parts += [Paragraph(text, "note") for text in dict.fromkeys(analysis.lines_left_out)]
    lead = "Methods that agree have an intercept of 0 and a slope of 1."
    return Section("Calibration", [Paragraph(lead, brief=False), *parts] if parts else [])


def trending_section(analysis: Analysis) -> Section:
    if not (trending := analysis.fits.get("concordance_rate")):
        return Section("Trending", [])
    changes, request = trending.changes, analysis.request
    unit = analysis.unit if analysis.sample.scale == "difference" else "%"
    text = "Every change lies in the exclusion zone, so trending cannot be judged."
    if counted := int((~changes["excluded"]).sum()):
        rate = in_sentence(figure_of(trending, "conventional", 100), "%")
        zone = (
            f" outside the exclusion zone of {request.exclusion:.6g}{after_number(unit)}"
            if request.exclusion
            else ""
        )
        text = (
            f"Between consecutive time points, both methods move the same way in {rate} of the "
            f"{counted} changes{zone}. Unrelated methods that rose and fell as often as these "
            f"would do so in about {chance_agreement(changes, request.exclusion):.0%}."
        )
    picture = Picture(
        "trending",
        "Four-quadrant plot of the changes.",
        partial(trending.plot, unit=analysis.unit),
        (4.4, 4.6),
    )
    return Section("Trending", [Paragraph(text), picture])
