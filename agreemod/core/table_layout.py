"""Fitting a table into a width, for a terminal or for a page."""

import itertools
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto

from .block import Block

# Before an interval's bracket, or else before its upper bound or a test's statistic.
_BREAKS = (re.compile(r" (?=\()"), re.compile(r" (?=to |= )"))
_NARROWEST_LABEL, _LONGEST_WORD, _GUTTER = 9, 24, 2
_ANY_SPACE = re.compile(" ")


class Breaks(Enum):
    """Where a cell of figures may be broken. Never inside a number."""

    NONE = auto()
    INTERVAL = auto()  # Before its bracket, or in a test before the equals sign.
    BOUNDS = auto()  # Also between an interval's bounds.


_GAPS = {
    Breaks.NONE: re.compile("\n"),
    Breaks.INTERVAL: re.compile(r" (?=[(=])"),
    Breaks.BOUNDS: re.compile(r" (?=[(=]|to )"),
}


def wrapped(text: str, width: int, hang: str = "") -> list[str]:
    """Never inside a word. The lines keep the text's own indent."""
    margin = " " * (len(text) - len(text.lstrip(" ")))
    return textwrap.wrap(
        text.lstrip(" "),
        width,
        initial_indent=margin,
        subsequent_indent=margin + hang,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _widths(rows: Sequence[Sequence[list[str]]]) -> list[int]:
    return [
        max(len(line) for cell in column for line in cell) for column in zip(*rows, strict=True)
    ]


def fit_in(
    header: Sequence[str], body: Sequence[Sequence[str]], text_columns: int, width: int
) -> tuple[list[list[str]], list[list[str]], list[int]]:
    """The lines of the header and of the body, and the columns' widths.

    Intervals go below their estimates, then the headings and the labels wrap, and last the
    intervals break. What still does not fit is left too wide.
    """
    rows = [[[cell] for cell in row] for row in ([header] if header else []) + list(body)]
    top, count = int(bool(header)), len(rows[0])

    def excess() -> int:
        return sum(_widths(rows)) + 2 * (count - 1) - width

    for pattern in _BREAKS:
        if excess() > 0:
            for row, k in itertools.product(rows, range(text_columns, count)):
                row[k] = [part for line in row[k] for part in pattern.split(line, maxsplit=1)]
            # The labels get the room that this frees.
            for row, given in zip(rows[top:], body, strict=True):
                row[:text_columns] = ([cell] for cell in given[:text_columns])
        if header and excess() > 0:
            for k, own in enumerate(_widths(rows[top:])):
                rows[0][k] = [
                    part for line in rows[0][k] for part in wrapped(line, max(own, 1)) or [""]
                ]
        for k in sorted(range(text_columns), key=lambda k: -_widths(rows)[k]):
            if (over := excess()) > 0:
                room = max(_NARROWEST_LABEL, _widths(rows)[k] - over)
                for row, given in zip(rows[top:], body, strict=True):
                    row[k] = wrapped(given[k], room, "  " if header else "") or [""]
    lines = [list(map(list, itertools.zip_longest(*row, fillvalue=""))) for row in rows]
    return (lines[0] if top else []), list(itertools.chain(*lines[top:])), _widths(rows)


def printed_width(text: str) -> float:
    """In digits, as a page's proportional type sets it."""
    narrow = sum(map(text.count, " .,:;()[]fijlrt"))
    wide = sum(map(text.count, "-+<=>%mw")) + sum(map(str.isupper, text))
    return len(text) - 0.3 * narrow + 0.6 * wide


def _longest_piece(cells: Iterable[str], gaps: re.Pattern[str]) -> float:
    return max((printed_width(piece) for cell in cells for piece in gaps.split(cell)), default=0)


def column_widths(block: Block, room: float, breaks: Breaks) -> list[float] | None:
    """In digits, for a page that wraps cells by itself. None if the table cannot fit.

    A heading or a label may wrap at any space, and a figure only where `breaks` allows.
    """
    least, wanted = [], []
    for k, cells in enumerate(zip(*block.rows, strict=True)):
        heading, longest = block.headers[k : k + 1], max(map(printed_width, cells))
        if k < block.text_columns:
            word = min(_longest_piece(cells, _ANY_SPACE), _LONGEST_WORD)
            needed = max(
                word, min(longest, _NARROWEST_LABEL * (1 if breaks is Breaks.BOUNDS else 2))
            )
        else:
            needed = _longest_piece(cells, _GAPS[breaks])
        least.append(max(needed, min(_longest_piece(heading, _ANY_SPACE), _LONGEST_WORD)))
        full = longest if k < block.text_columns else needed
        wanted.append(max(least[-1], full, _longest_piece(heading, _GAPS[Breaks.INTERVAL])))
    spare = room - sum(least) - _GUTTER * (len(least) - 1)
    if spare < 0:
        return None
    share = min(1.0, spare / max(sum(wanted) - sum(least), 1))
    return [low + share * (high - low) for low, high in zip(least, wanted, strict=True)]


def side_by_side_parts(block: Block, room: float) -> Iterator[tuple[Block, list[float]]]:
    """A table too wide for any page, as several with their widths. Each repeats the labels."""
    labels, start, count = list(range(block.text_columns)), block.text_columns, len(block.rows[0])
    while start < count or start == block.text_columns:
        stop = start + 1
        while stop < count and column_widths(
            block.only([*labels, *range(start, stop + 1)]), room, Breaks.INTERVAL
        ):
            stop += 1
        while stop in block.joined and stop > start + 1:
            stop -= 1
        part = block.only([*labels, *range(start, min(stop, count))])
        even = [room / len(part.rows[0]) - _GUTTER] * len(part.rows[0])
        widths = column_widths(part, room, Breaks.INTERVAL) or column_widths(
            part, room, Breaks.BOUNDS
        )
        title = block.title if start == block.text_columns else ""
        yield replace(part, title=title, note=block.note if stop >= count else ""), widths or even
        start = stop
