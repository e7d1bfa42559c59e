"""Finding the table in rows of cells: its header, and its columns."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, TypeAlias

from ..errors import AgreemodError, listing, plural, warn

# A row's line number, and its cells: text, or numbers from a workbook.
Row: TypeAlias = tuple[int, Sequence[Any]]

_SPACES = " \t\r\n\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
_NUMBER_LIKE = re.compile(r"[-+\u2212<>]?\s*[.,]?\d[\d.,' \xa0\u202f/:-]*([eE][-+]?\d+)?")
_TOTAL = re.compile(
    r"(grand )?(totals?|sum|mean|average|median|sd|stdev|count)\s*:?", re.IGNORECASE
)
_FULL_WIDTH = {ord(character) + 0xFEE0: character for character in "0123456789+-.,"}
_ROWS_SEARCHED = 100
_MOST_CELLS = 200_000_000
_NAME_THE_HEADER = "name the header's line with header= (--header)"


def tidy(cell: Any) -> Any:
    """Trim text, and give accents and full-width numbers one spelling."""
    if not isinstance(cell, str):
        return cell
    cell = cell.strip(_SPACES)
    if cell.isascii():
        return cell
    narrow = cell.translate(_FULL_WIDTH)
    return narrow if _NUMBER_LIKE.fullmatch(narrow) else unicodedata.normalize("NFC", cell)


def _filled(row: Row) -> int:
    return len(row[1]) - row[1].count("")


def _numbers(row: Row) -> int:
    return sum(not isinstance(c, str) or bool(_NUMBER_LIKE.fullmatch(c)) for c in row[1])


def _is_title(row: Row, following: Row, width: int) -> bool:
    """Titles are short, or comments, or pairs such as "Exported:, 2024-01-31"."""
    first = str(next(cell for cell in row[1] if cell != ""))
    if _filled(row) < min(width, max(2, width / 2)) or first.startswith("# "):
        return True
    stands_apart = following[0] > row[0] + 1 and not _numbers(following)
    return _filled(row) <= 2 and (first.endswith(":") or stands_apart)


def _find_header(rows: list[Row]) -> int:
    """The first row after the titles, unless a much fuller row of words heads the data."""
    top = rows[:_ROWS_SEARCHED]
    width = max(map(_filled, top))
    following = [*top[1:], top[-1]]
    wide = [k for k, row in enumerate(top) if not _is_title(row, following[k], width)] or [0]
    for above, position in enumerate(wide[1:4], 1):
        row = top[position]
        is_fuller = all(_filled(row) >= _filled(top[k]) + 2 for k in wide[:above])
        if is_fuller and not _numbers(row) and _numbers(following[position]):
            return position
    first = top[wide[0]]
    if 2 * _numbers(first) >= _filled(first):
        raise AgreemodError(
            f"No header row was found: line {first[0]} holds numbers ({listing(first[1], 4)}). "
            f"Add a row of column names, or {_NAME_THE_HEADER}."
        )
    return wide[0]


def to_columns(rows: list[Row], header: int | None, is_text: bool) -> list[tuple[str, list[Any]]]:
    """The named columns below the header, without blank rows and blank unnamed columns."""
    # Tuples, which the garbage collector soon stops visiting: a million lists are slow.
    rows = [(line, tuple(map(tidy, cells))) for line, cells in rows]
    rows = [row for row in rows if _filled(row)]
    if not rows:
        raise AgreemodError("The file is empty. Check that it was saved in full.")
    lines = [line for line, _ in rows]
    if header is not None and header not in lines:
        raise AgreemodError(
            f"header={header} is a blank line, or past the end. Lines count from 1."
        )
    position = _find_header(rows) if header is None else lines.index(header)
    if header is None and any(
        2 * _numbers(row) > _filled(rows[position]) for row in rows[:position]
    ):
        warn(
            f"Line {lines[position]} is the header; the numbers above it are left out. If "
            f"that is wrong, {_NAME_THE_HEADER}."
        )
    names, body = rows[position][1], rows[position + 1 :]
    if not body:
        raise AgreemodError(f"The file has no rows below its header on line {lines[position]}.")
    if is_text:
        _check_widths(len(names), body)
    if len(body) * max(len(cells) for _, cells in body) > _MOST_CELLS:
        raise AgreemodError(
            f"The table spans more than the limit of {_MOST_CELLS:,} cells. Clear any stray cell "
            "far from the data."
        )
    _warn_of_totals(body)
    columns = itertools.zip_longest(names, *(cells for _, cells in body), fillvalue="")
    return [
        (" ".join(str(name).split()) or f"column {number}", cells)
        for number, (name, *cells) in enumerate(columns, 1)
        if name != "" or cells.count("") < len(cells)
    ]


def _check_widths(width: int, body: list[Row]) -> None:
    for line, cells in body:
        if len(cells) > width and any(cells[width:]):
            raise AgreemodError(
                f"Line {line} has {len(cells)} values but the header has "
                f"{width}. Quote values that "
                "hold the delimiter, or name it with delimiter= "
                f"(--delimiter), or {_NAME_THE_HEADER}."
            )
    short = [line for line, cells in body if len(cells) < width]
    if short:
        warn(
            f"The header has more values than {plural(len(short), 'line')} "
            f"(first: line {short[0]}). "
            "The last columns are taken as missing there."
        )


def _warn_of_totals(body: list[Row]) -> None:
    for line, cells in body[1:][-3:]:
        label = next(cell for cell in cells if cell != "")
        is_unique = sum(label in other for _, other in body[-50:]) == 1
        if isinstance(label, str) and _TOTAL.fullmatch(label) and is_unique:
            warn(
                f"Line {line} starts with {label!r}, and is read as data. "
                "Delete it if it is a total."
            )
