"""A report as plain text: brief for the terminal, or in full."""

import itertools
from dataclasses import replace

from ...core.block import Block
from ...core.escaping import printable
from ...core.summary import SummaryTable
from ...core.table_layout import wrapped
from ...wording import plural
from .document import Document, Paragraph, Rank, Section

MOST_LINES = 70
_WIDTH = 80


def _wrapped(text: str, hang: str = "") -> list[str]:
    return wrapped(printable(text), _WIDTH, hang)


def _section(section: Section, full: bool) -> list[str]:

    title = printable(section.title)
    lines = ["", title, "-."[section.depth - 1] * min(len(title), _WIDTH)]
    for part in section.parts:
        if isinstance(part, Block):
            lines += SummaryTable(part).as_text().split("\n")
        elif isinstance(part, Paragraph) and (full or part.brief):
            text = ("Caution: " if part.style == "caution" else "") + (
                part.in_terminal or part.text
            )
            lines += _wrapped(text, "  " if part.style in ("caution", "reference") else "")
        else:
            continue
        if full:
            lines.append("")
    return lines[:-1] if full else lines


def render_full(document: Document) -> str:
    lines = _wrapped(document.title)
    for section in document.sections:
        lines += _section(section, full=True)
    lines += ["", "Full summaries", "-" * 14]
    for heading, summary in document.appendix():
        lines += ["", *_wrapped(heading), summary.as_text()]
    return "\n".join(lines)


def render_brief(document: Document, how_to_see_all: str, most: int = MOST_LINES) -> str:
    """All that was asked for, and as many of the other sections as fit."""
    title = _wrapped(document.title)
    sections = [each for each in document.sections if each.rank < Rank.FULL_ONLY]
    texts, room = [_section(each, full=False) for each in sections], most - 4 - len(title)
    if sum(len(t) for t, k in zip(texts, sections, strict=True) if k.rank == Rank.ASKED) > room:
        texts = [_section(replace(k, parts=k.shorter or k.parts), full=False) for k in sections]
    for position in sorted(range(len(sections)), key=lambda k: sections[k].rank):
        if sections[position].rank == Rank.ASKED or len(texts[position]) <= room:
            room -= len(texts[position])
        else:
            texts[position] = []
    closing = f"For the methods and the full summaries, use {how_to_see_all}."
    if skipped := texts.count([]):
        closing = f"Not shown: {plural(skipped, 'section')}. {closing}"
    return "\n".join([*title, *itertools.chain(*texts), "", *_wrapped(closing)])
