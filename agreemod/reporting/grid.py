"""Finding the table in rows of cells: its header, and its columns."""

import itertools
import re
import unicodedata
from typing import Any, TypeAlias

from ..core.errors import AgreemodError, listing, plural, warn

# A row's line number, and its cells: text, or numbers from a workbook.
Row: TypeAlias = tuple[int, list[Any]]

_SPACES = " \t\r\n\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
_NUMBER_LIKE = re.compile(r"[-+\u2212<>]?\s*[.,]?\d[\d.,' \xa0\u202f/:-]*([eE][-+]?\d+)?")
_TOTAL = re.compile(
    r"(grand )?(totals?|sum|mean|average|median|sd|stdev|count)\s*:?", re.IGNORECASE
)
_ROWS_SEARCHED = 100
_MOST_CELLS = 200_000_000
_NAME_THE_HEADER = "name the header's line with header= (--header)"


def tidy(cell: Any) -> Any:
    """Trim text, and give accents one spelling."""
    if not isinstance(cell, str):
        return cell
    cell = cell.strip(_SPACES)
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def _filled(row: Row) -> int:
    return len(row[1]) - row[1].count("")


def _numbers(row: Row) -> int:
    return sum(not isinstance(c, str) or bool(_NUMBER_LIKE.fullmatch(c)) for c in row[1])


def _find_header(rows: list[Row]) -> int:
    """The fullest row of words that has no data above it. Titles are shorter."""
    top = rows[:_ROWS_SEARCHED]
    width = max(map(_filled, top))
    wide = [
        position
        for position, row in enumerate(top)
        if _filled(row) >= min(width, max(2, width / 2)) and not str(row[1][0]).startswith("# ")
    ] or [0]
    best, most_above = None, 0
    for position in wide:
        row = top[position]
        if _numbers(row):
            if best is not None:
                break
            # A row with a number can still be a title, such as "Exported:, 2024-01-31".
            is_label = str(row[1][0]).endswith(":") or (
                top[position + 1 :][:1] and top[position + 1][0] > row[0] + 1
            )
            most_above = max(most_above, 0 if is_label else _filled(row))
        elif _filled(row) > most_above:
            after_gap = position > 0 and row[0] > top[position - 1][0] + 1
            has_data_below = position + 1 < len(top) and _numbers(top[position + 1]) > 0
            is_fuller = best is None or _filled(row) > _filled(top[best])
            if best is None or (
                has_data_below and (is_fuller or (after_gap and _filled(row) == width))
            ):
                best = position
    if best is not None:
        return best
    first = top[wide[0]]
    if 2 * _numbers(first) >= _filled(first):
        raise AgreemodError(
            f"No header row was found: line {first[0]} holds numbers ({listing(first[1], 4)}). "
            f"Add a row of column names, or {_NAME_THE_HEADER}."
        )
    return wide[0]


def to_columns(rows: list[Row], header: int | None, is_text: bool) -> list[tuple[str, list[Any]]]:
    """The named columns below the header, without blank rows and blank unnamed columns."""
    rows = [(line, list(map(tidy, cells))) for line, cells in rows]
    rows = [row for row in rows if _filled(row)]
    if not rows:
        raise AgreemodError("The file is empty. Check that it was saved in full.")
    lines = [line for line, _ in rows]
    if header is not None and header not in lines:
        raise AgreemodError(
            f"header={header} is a blank line, or past the end. Lines count from 1."
        )
    position = _find_header(rows) if header is None else lines.index(header)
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
                f"Line {line} has {len(cells)} values but the header has {width}. Quote values that "
                f"hold the delimiter, or name it with delimiter= (--delimiter), or {_NAME_THE_HEADER}."
            )
    short = [line for line, cells in body if len(cells) < width]
    if short:
        warn(
            f"The header has more values than {plural(len(short), 'line')} (first: line {short[0]}). "
            "The last columns are taken as missing there."
        )


def _warn_of_totals(body: list[Row]) -> None:
    for line, cells in body[1:][-3:]:
        label = next(cell for cell in cells if cell != "")
        is_unique = sum(label in other for _, other in body[-50:]) == 1
        if isinstance(label, str) and _TOTAL.fullmatch(label) and is_unique:
            warn(
                f"Line {line} starts with {label!r}, and is read as data. Delete it if it is a total."
            )
