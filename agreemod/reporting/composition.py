"""From the analyses to the document, for one sample or for each of several groups."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ..core.block import Block
from ..core.formatting import in_words, range_in_words
from ..errors import plural
from ..messages import for_command
from .analysis import Analysis
from .formats.document import Document, Paragraph, Part, Picture, Rank, Section
from .groups import Groups
from .request import Request
from .topics.limits import exception_sentences
from .verdict import CELLS_EXPLAINED
from .words import bracketed, limit_cells, limit_headers, unbounded_notes, unit_of_limits

if TYPE_CHECKING:
    from ..core.summary import Summary


class _Sources:
    """Numbered in the order of their first use."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def cite(self, source: str) -> str:
        return f"[{self._numbers.setdefault(source, len(self._numbers) + 1)}]"

    def section(self) -> Section:
        entries = [Paragraph(f"[{k}] {text}", "reference") for text, k in self._numbers.items()]
        return Section("References", entries, rank=Rank.FULL_ONLY)


def _summaries(request: Request, analyses: Mapping[str, Analysis]) -> list[tuple[str, "Summary"]]:
    from ..core.summary import reworded

    return [
        (heading, reworded(summary, for_command) if request.by_command else summary)
        for heading, analysis in analyses.items()
        for topic in analysis.topics
        for summary in topic.summaries()
    ]


def _document(
    request: Request, analyses: Mapping[str, Analysis], sections: list[Section]
) -> Document:
    title = (
        request.title or f"Method comparison: {next(iter(analyses.values())).study.sample.label}"
    )
    return Document(title, sections, partial(_summaries, request, analyses))


def compose(request: Request, analysis: Analysis, warnings: Sequence[Paragraph]) -> Document:
    sources = _Sources()
    sections = analysis.sections(warnings, sources.cite)
    return _document(request, {"": analysis}, [*sections, sources.section()])


def _about(heading: str, section: Section) -> Section:
    """A caption must say which group it is about."""

    def headed(part: Part) -> Part:
        if isinstance(part, Picture):
            return replace(part, caption=f"{heading}. {part.caption}")
        return replace(part, title=f"{heading}. {part.title}") if isinstance(part, Block) else part

    return replace(section, parts=list(map(headed, section.parts)))


def compose_groups(request: Request, groups: Groups, warnings: Sequence[Paragraph]) -> Document:
    sources, sections = _Sources(), [_overview(request, groups, warnings)]
    headed = {f"{groups.name}: {group}": analysis for group, analysis in groups.analyses.items()}
    for heading, analysis in headed.items():
        answer, *rest = (_about(heading, each) for each in analysis.sections((), sources.cite))
        asked = [each for each in rest if each.rank == Rank.ASKED]
        rank = Rank.ASKED if asked else Rank.FINDING
        sections.append(replace(answer, title=heading, rank=rank))
        for each in rest:
            rank = Rank.ASKED if each in asked else Rank.FULL_ONLY
            sections.append(replace(each, level=2, rank=rank))
    return _document(request, headed, [*sections, sources.section()])


def _overview_table(request: Request, groups: Groups) -> Block:
    rows = []
    for group, analysis in groups.analyses.items():
        study, scale = analysis.study, analysis.study.sample.scale
        for label, fit in study.pairs.items():
            cells = [label] if study.is_several else []
            cells += [str(fit.nobs), *limit_cells(fit, study.acceptable)]
            if request.acceptable is not None:
                cells.append(study.verdicts[label].cell if study.acceptable else "no verdict")
            rows.append([bracketed(group, unit_of_limits(scale, study.unit)), *cells])
    names = [groups.name, "Pair"] if study.is_several else [groups.name]
    headers = [*names, "n", *limit_headers(scale), "Acceptable"][: len(rows[0])]
    return Block(
        "Bias and limits of agreement, with 95% confidence intervals", headers, rows, len(names)
    )


def _overview(request: Request, groups: Groups, warnings: Sequence[Paragraph]) -> Section:
    analyses = groups.analyses
    lead = [*request.history, f"The data is analysed separately for each value of {groups.name}."]
    if marks := next(iter(analyses.values())).study.acceptable:
        lead.append(
            f"Acceptable says whether agreement is shown to lie within {range_in_words(*marks)}."
        )
    if robust := [group for group, each in analyses.items() if each.study.limits.is_robust]:
        lead.append(f"The intervals are robust ones for {in_words(robust)}.")
    if uneven := [
        k for k, v in analyses.items() if any(c.changes for c in v.study.courses.values())
    ]:
        lead.append(f"These limits do not fit readings of every size for {in_words(uneven)}.")
    lead += [text for k, v in analyses.items() for text in exception_sentences(v.study, k)]
    if groups.unassigned:
        lead.append(f"Left out for a missing {groups.name}: {plural(groups.unassigned, 'row')}.")
    parts: list[Part] = [Paragraph(" ".join(lead), "answer"), _overview_table(request, groups)]
    parts += unbounded_notes(
        [fit for each in analyses.values() for fit in each.study.pairs.values()]
    )
    if not all(v.acceptable for each in analyses.values() for v in each.study.verdicts.values()):
        parts.append(Paragraph(CELLS_EXPLAINED, "note", brief=False))
    if cautioned := [group for group, each in analyses.items() if each.cautions()]:
        text = f"There are cautions for {in_words(cautioned)}; each group's section has them."
        parts.append(Paragraph(text, "caution"))
    for group, reason in groups.failures.items():
        parts.append(request.paragraph(reason, "caution", f"{group} could not be analysed."))
    return Section("Overview", [*parts, *warnings], rank=Rank.ASKED)
