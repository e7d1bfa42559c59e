"""From the analyses to the document, for one sample or for each of several groups."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.block import Block
from ..core.formatting import in_words
from ..errors import AgreemodError, plural
from ..files.cells.units import is_unit
from ..inputs.columns import level_labels
from ..inputs.frames import Data
from ..inputs.rows import subset_mask
from ..inputs.table import Table
from ..numerics.arrays import Array
from .analysis import Analysis, analyse
from .answer import acceptable_of, answer_section, cautions_of, verdict_cell
from .formats.document import Document, Paragraph, Part, Section
from .methods import Citations, methods_section
from .request import Request
from .sections import (
    calibration_section,
    checks_section,
    data_section,
    indices_section,
    trending_section,
)
from .subgroups import subgroups_section
from .words import bracketed, limit_cells, limit_headers, unit_of_limits, without_options

if TYPE_CHECKING:
    from ..core.summary import Summary

_MOST_GROUPS = 200
_UNIT_COLUMN = re.compile(r"(?i)units?")


@dataclass(frozen=True)
class Groups:
    """Each group's analysis, or why it has none. `unassigned` rows belong to no group."""

    name: str
    analyses: dict[str, Analysis]
    failures: dict[str, str]
    unassigned: int


def analyse_groups(request: Request, data: Data) -> Groups:
    table, name = Table.snapshot(data), request.by if isinstance(request.by, str) else "group"
    chosen = (
        np.ones(len(table), dtype=bool)
        if request.subset is None
        else subset_mask(request.subset, table.index)
    )
    factor = pd.Categorical(table.column_or_array("by", request.by))
    labels, codes = (
        level_labels(factor.categories),
        np.unique(factor.codes[chosen & (factor.codes >= 0)]),
    )
    if not 0 < len(codes) <= _MOST_GROUPS:
        raise AgreemodError(
            f"by= must give 1 to {_MOST_GROUPS} groups, but {name!r} has {len(codes)} different "
            "values."
        )
    analyses, failures = {}, {}
    for code in codes:
        rows = chosen & (factor.codes == code)
        own = replace(request, subset=rows, unit=request.unit or _own_unit(table, rows), history=())
        try:
            analyses[labels[code]] = analyse(own, data)
        except AgreemodError as error:
            failures[labels[code]] = str(error)
    if not analyses:
        raise AgreemodError(next(iter(failures.values())))
    return Groups(name, analyses, failures, int((chosen & (factor.codes < 0)).sum()))


def _own_unit(table: Table, rows: Array) -> str | None:
    """Analytes have different units, which a column named unit can give."""
    for name in filter(_UNIT_COLUMN.fullmatch, table.names):
        units = pd.Series(table[name][rows]).dropna().unique()
        if len(units) == 1 and is_unit(str(units[0])):
            return str(units[0])
    return None


def _sections(analysis: Analysis, warnings: Sequence[str], cite: Citations) -> list[Section]:
    builders = (
        data_section,
        checks_section,
        indices_section,
        calibration_section,
        subgroups_section,
        trending_section,
    )
    sections = [answer_section(analysis, warnings), *(build(analysis) for build in builders)]
    return [each for each in (*sections, methods_section(analysis, cite)) if each.parts]


def _summaries(analyses: Mapping[str, Analysis]) -> list[tuple[str, "Summary"]]:
    from ..core.summary import without_python_advice

    found = []
    for heading, analysis in analyses.items():
        for each in (*analysis.fits.values(), analysis.stability):
            if each is not None:
                summary = each.summary()
                found.append(
                    (
                        heading,
                        without_python_advice(summary) if analysis.request.by_command else summary,
                    )
                )
    return found


def _title(request: Request, analysis: Analysis) -> str:
    return request.title or f"Method comparison: {analysis.sample.label}"


def compose(analysis: Analysis, warnings: Sequence[str]) -> Document:
    cite = Citations()
    sections = [*_sections(analysis, warnings, cite), cite.section()]
    return Document(
        _title(analysis.request, analysis), sections, partial(_summaries, {"": analysis})
    )


def _overview(request: Request, groups: Groups, warnings: Sequence[str]) -> Section:
    first = next(iter(groups.analyses.values()))
    scale, is_several, has_verdict = (
        first.sample.scale,
        first.is_several,
        request.acceptable is not None,
    )
    rows, cautioned = [], []
    for group, analysis in groups.analyses.items():
        marks, name = (
            acceptable_of(analysis),
            bracketed(group, unit_of_limits(scale, analysis.unit)),
        )
        cautioned += [group] * bool(cautions_of(analysis))
        for label, fit in analysis.pairs.items():
            verdict = [verdict_cell(fit) if marks else "no verdict"] * has_verdict
            rows.append(
                [name, *[label] * is_several, str(fit.nobs), *limit_cells(fit, marks), *verdict]
            )
    headers = [
        groups.name,
        *["Pair"] * is_several,
        "n",
        *limit_headers(scale),
        *["Acceptable"] * has_verdict,
    ]
    sentences = [
        *request.history,
        f"The data is analysed separately for each value of {groups.name}.",
    ]
    if acceptable_of(first):
        sentences.append(
            "Acceptable says whether agreement is shown to lie within {:.6g} to {:.6g}.".format(
                *acceptable_of(first)
            )
        )
    if robust := [group for group, each in groups.analyses.items() if each.has_robust_limits]:
        sentences.append(f"The intervals are robust ones for {in_words(robust)}.")
    if groups.unassigned:
        sentences.append(
            f"Left out for a missing {groups.name}: {plural(groups.unassigned, 'row')}."
        )
    cautions = (
        [f"There are cautions for {in_words(cautioned)}; each group's section has them."]
        if cautioned
        else []
    )
    cautions += [
        f"{group} could not be analysed. {without_options(why)}"
        for group, why in groups.failures.items()
    ]
    table = Block(
        "Bias and limits of agreement, with 95% confidence intervals", headers, rows, 1 + is_several
    )
    parts: list[Part] = [Paragraph(" ".join(sentences), "answer"), table]
    return Section(
        "Overview", parts + [Paragraph(text, "caution") for text in (*cautions, *warnings)]
    )


def compose_groups(request: Request, groups: Groups, warnings: Sequence[str]) -> Document:
    cite, sections = Citations(), [_overview(request, groups, warnings)]
    headed = {f"{groups.name}: {group}": analysis for group, analysis in groups.analyses.items()}
    for heading, analysis in headed.items():
        answer, *rest = _sections(analysis, (), cite)
        sections += [
            replace(answer, title=heading),
            *(replace(each, level=2, brief=False) for each in rest),
        ]
    title = _title(request, next(iter(headed.values())))
    return Document(title, [*sections, cite.section()], partial(_summaries, headed))
