"""Closing rows that are no subjects: totals, means and other summaries of the rows above."""

import datetime
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from ..errors import plural, show, warn
from ..names import IDENTIFIER_NAME
from ..numerics.arrays import Array
from .cells.numbers import is_number_text, plain_number
from .grid import Grid, Row, cell_at, filled, is_number_like

_MOST_CLOSING_ROWS = 15
_ROWS_COMPARED = 200
# A word only sets a row apart. Its numbers decide, so an unlisted language is found otherwise.
_WORD = re.compile(
    r"(grand |sub)?(total\w*|sum\w{0,2}|somm[ae]|soma|gesamt\w*"
    r"|razem|yhteensä|toplam|mean|average|avg"
    r"|mittel\w*|durchschnitt|moyenne|m[eé]di[ao]|promedio|gemiddelde|medel\w*|keskiarvo|średnia"
    r"|ortalama|m[eé]dia+n[aeo]?|s\.?d\.?|st\.? ?dev\w*|std|standard ?(dev|abw)\w*|écart[- ]type"
    r"|count|anzahl|min(imum|imo)?|max(imum|imo)?"
    r"|итого|всего|сумма|среднее|медиана|合計"
    r"|合计|总计|平均|平均值|平均値|합계|평균)(\s*[(±:.].*)?",
    re.IGNORECASE,
)
_LEADING_NUMBER = re.compile(r"[-+\u2212]?[\d.,]*\d(?:[eE][-+]?\d+)?(?![\w:/-])")
# The numbers of one column in all rows before a position in the body, read with a decimal mark.
Above: TypeAlias = Callable[[int, int, str], Array]


def cell_number(cell: Any, decimal: str) -> tuple[float, float] | None:
    """A cell's number, such as that of "120.8 (15.8)", and how far rounding may have moved it."""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds(), 1
    text = str(cell)
    if isinstance(cell, str):
        match = _LEADING_NUMBER.match(cell)
        if not (match and is_number_text(match[0], decimal)):
            return None
        text = plain_number(match[0], decimal)
    exponent = Decimal(text).as_tuple().exponent
    return float(text), 0.5 * 10.0 ** min(int(exponent), 300) + 1e-9 * abs(float(text))


def _statistics(values: Array) -> Array:
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return np.full(8, np.nan)
    spreads = values.std(ddof=1), values.std()
    return np.array(
        [
            values.sum(),
            values.mean(),
            np.median(values),
            *spreads,
            len(values),
            values.min(),
            values.max(),
        ]
    )


def _shape(cell: Any) -> str:
    return re.sub(r"[^\W\d_]+", "a", re.sub(r"\d+", "0", str(cell)))


class _Closing:
    """The rows of `body` from `start` on, judged against those before."""

    def __init__(
        self, body: list[Row], start: int, names: list[str], grid: Grid, above: Above
    ) -> None:
        self.body, self.start, self.grid, self.above = body, start, grid, above
        self.before = body[max(0, start - _ROWS_COMPARED) : start]
        named = (k for k, name in enumerate(names) if IDENTIFIER_NAME.fullmatch(name))
        self.key = next(named, next(k for k, cell in enumerate(self.before[0][1]) if cell != ""))
        self.keys = [cell_at(row, self.key) for row in self.before]
        self.statistics: dict[tuple[int, str], Array] = {}
        steps = np.diff([line for line, _ in body[max(0, start - _ROWS_COMPARED) : start + 1]])
        self.follows_a_blank = steps[-1] > np.median(steps[:-1])

    def has_word(self, row: Row) -> bool:
        return any(
            isinstance(cell, str)
            and _WORD.fullmatch(cell)
            and all(cell_at(other, column) != cell for other in self.before)
            for column, cell in enumerate(row[1])
        )

    def _has_label(self, row: Row) -> bool:
        """Words where the identifier should be, of a kind that no identifier above has."""
        cell = cell_at(row, self.key)
        has_digits = all("0" in _shape(key) for key in self.keys if key != "")
        return self.has_word(row) or (cell != "" and has_digits and "0" not in _shape(cell))

    def _matches(self, row: Row, decimal: str) -> Array:
        """For each number in the row, which statistics of its column it equals."""
        found = []
        for column, cell in enumerate(row[1]):
            if (number := cell_number(cell, decimal)) is not None:
                if (column, decimal) not in self.statistics:
                    self.statistics[column, decimal] = _statistics(
                        self.above(column, self.start, decimal)
                    )
                statistics = self.statistics[column, decimal]
                if not np.isnan(statistics[0]):
                    found.append(np.abs(statistics - number[0]) <= number[1])
        return np.reshape(found, (-1, 8))

    def is_summary(self, row: Row) -> bool:
        if row[0] in self.grid.totals:
            return True
        has_label, key = self._has_label(row), cell_at(row, self.key)
        is_named = key != "" and not is_number_like(key) and not has_label
        has_gap = key == "" and "" not in self.keys
        has_formula = row[0] in self.grid.formulas and self.before[-1][0] not in self.grid.formulas
        is_apart = has_gap or has_formula or self.follows_a_blank
        if not (has_label or is_apart or (is_named and not any(map(str.isdigit, key)))):
            return False
        for matches in (self._matches(row, decimal) for decimal in ".,"):
            if not len(matches):
                continue
            if has_label and 2 * matches.any(axis=1).sum() >= len(matches):
                return True
            is_coded = is_named and any(map(str.isdigit, key))
            # Without a label, one statistic must fit every number. No subject equals the sums.
            fits = np.asarray(matches.all(axis=0))
            if (is_apart and not is_coded and fits.any()) or (
                len(matches) > 1 and fits[0] and not fits[-1]
            ):
                return True
        return False

    def is_note(self, row: Row) -> bool:
        """A lone text, such as a footnote or the heading of the summaries."""
        is_lone = filled(row) == 1 and not any(map(is_number_like, row[1]))
        is_code = _shape(cell_at(row, self.key)) in map(_shape, self.keys)
        return is_lone and not is_code and min(map(filled, self.before)) > 1

    def holds_no_subject(self) -> bool:
        kinds = []
        for row in self.body[self.start :]:
            kinds.append("summary" if self.is_summary(row) else "note" if self.is_note(row) else "")
            # Below a summary, further labelled rows (a CV, a quartile) are no subjects either.
            if not kinds[-1] and not ("summary" in kinds and self._has_label(row)):
                return False
        return "summary" in kinds or bool(self.follows_a_blank)


def _shown(row: Row) -> str:
    return show(", ".join(str(cell) for cell in row[1] if cell != ""), 70)


def without_totals(body: list[Row], names: list[str], grid: Grid, above: Above) -> list[Row]:
    for start in range(max(2, len(body) - _MOST_CLOSING_ROWS), len(body)):
        if _Closing(body, start, names, grid, above).holds_no_subject():
            rows = "; ".join(map(_shown, body[start:]))
            warn(
                f"Left out {plural(len(body) - start, 'closing row')} of totals, summaries or "
                f"notes: {rows}. If these are subjects, give them identifiers like the others."
            )
            return body[:start]
    for start in range(max(2, len(body) - 3), len(body)):
        if _Closing(body, start, names, grid, above).has_word(body[start]):
            warn(
                f"The row {_shown(body[start])} is read as data, since its numbers do not sum up "
                "the rows above. Delete it if it is a total."
            )
    return body
