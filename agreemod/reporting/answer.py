"""The first page: the bias and limits, the verdict, the cautions and the plot."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..core.block import Block
from ..core.formatting import digits_for, observed_percent, percent
from ..core.results import Results
from ..limits.results import BlandAltmanResults
from ..limits.scales import acceptable_range
from .analysis import Analysis
from .formats.document import Paragraph, Part, Picture, Section
from .pictures import draw_limits
from .request import Request
from .words import (
    after_number,
    figure_of,
    in_cell,
    in_sentence,
    limit_cells,
    limit_headers,
    limits_title,
    unit_of_limits,
)

_MEANING = {
    "unequal_precision": "It is therefore no evidence that the bias depends on the true value.",
    "many_dropped": "The results describe only the remaining rows.",
    "weak_correlation": "More samples over a wider range are needed.",
    "coarse_readings": "Readings with more digits are needed.",
    "selected_subgroups": "The subgroups are exploratory until new data confirm them.",
}
# Their findings are those of the limits, or stand in the appendix only.
_NOT_CAUTIONED = ("paired_t", "pitman_morgan", "bradley_blackwood", "reference_band")


def acceptable_of(analysis: Analysis) -> tuple[float, ...]:
    """The acceptable range, or nothing where no verdict is given."""
    if analysis.request.acceptable is None or analysis.sample.suspicion is not None:
        return ()
    return acceptable_range(analysis.request.acceptable, analysis.sample.scale)


def range_in_words(analysis: Analysis) -> str:
    unit = after_number(unit_of_limits(analysis.sample.scale, analysis.unit))
    return "{:.6g} to {:.6g}".format(*acceptable_of(analysis)) + unit


def limits_in_words(
    limits: Results, unit: str, coverage: float, marks: Sequence[float] = ()
) -> str:
    sample = limits.model.sample
    unit = unit_of_limits(sample.scale, unit)
    bias = in_sentence(figure_of(limits, "bias"), unit)
    lower, upper = (
        in_sentence(figure_of(limits, name), unit, marks) for name in ("loa_lower", "loa_upper")
    )
    start = f"The bias, the mean of {sample.label}, is {bias}."
    if sample.scale == "ratio":
        start = f"The geometric mean of the ratio {sample.label} is {bias}."
    if sample.scale == "percent":
        start = "The bias, the mean of {} - {} in percent of the pair's mean, is {}.".format(
            *sample.names, bias
        )
    kind = "ratios" if sample.scale == "ratio" else "differences"
    return (
        f"{start} The lower limit of agreement is {lower} and the upper limit {upper}; they are "
        f"meant to hold {percent(coverage)} of the {kind}."
    )


def _verdict(analysis: Analysis, limits: BlandAltmanResults) -> str:
    (low, high), bounds = acceptable_of(analysis), limits.conf_int()
    beyond = {
        "lower": (limits.params["loa_lower"] < low, not bounds.loc["loa_lower", "lower"] >= low),
        "upper": (limits.params["loa_upper"] > high, not bounds.loc["loa_upper", "upper"] <= high),
    }
    outside = [side for side, (is_out, _) in beyond.items() if is_out]
    uncertain = [side for side, (_, may_be) in beyond.items() if may_be]
    inside, share = range_in_words(analysis), observed_percent(limits.share_acceptable or 0)
    observed = f"Of the observed values, {share} lie inside that range"
    if outside:
        which = "both limits lie" if len(outside) == 2 else f"the {outside[0]} limit lies"
        return f"Agreement is not shown to be acceptable: {which} outside {inside}. {observed}."
    if uncertain:
        which = (
            "both intervals reach"
            if len(uncertain) == 2
            else f"the {uncertain[0]} limit's interval reaches"
        )
        return (
            f"Agreement is not shown to be acceptable: the limits lie inside {inside}, but {which} "
            f"beyond it. {observed}."
        )
    reason = f"both limits and their intervals lie inside {inside}"
    if limits.within_acceptable:
        return f"Agreement is shown to be acceptable: {reason}. {observed}."
    return (
        f"Agreement is not shown to be acceptable: {reason}, but only {share} of the observed "
        f"values do, short of {percent(analysis.request.coverage)}."
    )


def verdict_cell(limits: BlandAltmanResults) -> str:
    return "yes" if limits.within_acceptable else "no"


def _advice(name: str, request: Request) -> str:
    if name in ("not_normal", "uneven_subjects"):
        return f"The robust analysis ({request.how('robust=True', '--robust')}) allows for this."
    if name == "repeated_rows":
        return (
            "If so, the intervals are too narrow: name that column with "
            f"{request.how('subject=', '--subject')}."
        )
    if name == "not_differences":
        return (
            "No verdict is given. Name two methods, as in 'new - old', or for a table with one "
            f"reading in each row use {request.how('from_long', '--long')}."
        )
    return _MEANING.get(name, "")


def cautions_of(analysis: Analysis) -> dict[str, str]:
    """Each kind of caution once, in plain words. The limits' come first."""
    found: dict[str, str] = {}
    for fit_name, fit in analysis.fits.items():
        for name, caution in {} if fit_name in _NOT_CAUTIONED else fit.cautions.items():
            # With a reference, the report's trend is not against the mean.
            is_moot = (
                name == "unequal_precision" and analysis.request.reference and fit_name != "coat"
            )
            key = (
                f"{name} in the tree"
                if name == "unequal_precision" and fit_name == "coat"
                else name
            )
            where = "For the subgroups: " if (name, fit_name) == ("many_dropped", "coat") else ""
            if not is_moot and (name == "poor_fit" or not fit_name.startswith("loa_regression")):
                text = f"{where}{caution.finding} {_advice(name, analysis.request)}"
                found.setdefault(key, text.strip())
    return found


def _several(analysis: Analysis) -> list[Part]:
    sample, marks = analysis.sample, acceptable_of(analysis)
    headers = ["Pair", "n", *limit_headers(sample.scale), *["Acceptable"] * bool(marks)]
    rows = [
        [label, str(fit.nobs), *limit_cells(fit, marks), *[verdict_cell(fit)] * bool(marks)]
        for label, fit in analysis.pairs.items()
    ]
    reference = analysis.request.reference
    how = f"with {reference} as the reference" if reference else "in every pair"
    lead = (
        f"{len(sample.names)} methods are compared {how}. "
        f"The limits of agreement are meant to hold {percent(analysis.request.coverage)} of a "
        "pair's values."
    )
    if marks:
        count = sum(bool(fit.within_acceptable) for fit in analysis.pairs.values())
        lead += (
            f" Agreement within {range_in_words(analysis)} is shown for {count} of the "
            f"{len(rows)} pairs."
        )
    title = limits_title("Bias and limits of agreement", sample.scale, analysis.unit)
    return [Paragraph(lead, "answer"), Block(title, headers, rows)]


def answer_section(analysis: Analysis, warnings: Sequence[str]) -> Section:
    request, sample, marks, main = (
        analysis.request,
        analysis.sample,
        acceptable_of(analysis),
        analysis.main,
    )
    cautions = [Paragraph(text, "caution") for text in cautions_of(analysis).values()]
    cautions += [Paragraph(text, "caution") for text in warnings]
    caption = "Shaded bands are 95% confidence intervals."
    if sample.unpaired:
        caption += " Each point is one subject's means, which vary less than single readings do."
    parts: list[Part]
    if analysis.is_several:
        parts = _several(analysis)
        draw = partial(
            analysis.fits["compare_methods"].plot,
            x="second" if request.reference else "mean",
            unit=analysis.unit,
        )
        picture = Picture(
            "limits",
            "The bias and limits of each pair." + f" {caption}" * (len(analysis.pairs) <= 6),
            draw,
        )
    else:
        parts = [Paragraph(limits_in_words(main, analysis.unit, request.coverage, marks), "answer")]
        parts += [
            Paragraph(_verdict(analysis, fit), "answer") for fit in analysis.pairs.values() if marks
        ]
        draw = partial(draw_limits, analysis, main, marks)
        picture = Picture("limits", f"Bland-Altman plot. {caption}", draw, (7, 3.7))
    if analysis.why_robust:
        parts.append(
            Paragraph(
                f"{analysis.why_robust}, so the intervals are robust ones, which allow for that."
            )
        )
    elif analysis.has_robust_limits:
        parts.append(
            Paragraph("The intervals are robust ones, which do not assume normal differences.")
        )
    for label in analysis.pairs:
        parts += beside_the_plain_limits(analysis, label)
    # Where the figures may mean nothing, that comes before them.
    ordered = [*cautions, *parts] if sample.suspicion else [*parts, *cautions]
    return Section("Result", [*ordered, picture])


def beside_the_plain_limits(analysis: Analysis, label: str) -> list[Part]:
    request, checks = analysis.request, analysis.checks[label]
    start = (
        f"The spread of {label} grows with the level, so one pair of limits does not fit every "
        "level."
    )
    if ratios := analysis.fits.get(analysis.key("bland_altman_ratio", label)):
        figures = limits_in_words(ratios, "", request.coverage).partition("; they are meant")[0]
        return [Paragraph(f"{start} Ratios allow for that. {figures}.")]
    if not (line := analysis.fits.get(analysis.key("loa_regression", label))):
        return []
    sample = analysis.pairs[label].model.sample
    values = (
        sample.readings[sample.names.index(checks.level)]
        if checks.level in sample.names
        else sample.mean
    )
    quantiles = np.quantile(values, [0.1, 0.5, 0.9])
    digits = digits_for(float(np.abs(quantiles).max()), float(np.ptp(quantiles))) - 1
    levels = sorted({float(f"{each:.{digits}g}") for each in quantiles})
    rows = [
        [
            f"{level:.12g}",
            *(
                in_cell([row[name + end] for end in ("", "_ci_lower", "_ci_upper")])
                for name in ("bias", "loa_lower", "loa_upper")
            ),
        ]
        for level, (_, row) in zip(levels, line.predict({"level": levels}).iterrows(), strict=True)
    ]
    title = limits_title(
        f"Regression limits by the level of {checks.level}", sample.scale, analysis.unit
    )
    return [Paragraph(start), Block(title, ["Level", *limit_headers(sample.scale)], rows)]
