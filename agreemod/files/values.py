"""From columns of cells to typed columns. A column is retyped only if every cell allows it."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import AgreemodError, listing, warn
from .dates import parse_dates

_ALWAYS_MISSING = frozenset(
    ["", "NA", "N/A", "n/a", "N.A.", "n.a.", "NaN", "nan", "NULL", "null", "#N/A", "#NULL!", "<NA>"]
) | {"NaT", ".", "?", "--", "\u2013", "\u2014"}
# Among labels these can be values: "None" of a medication, "Na" for sodium.
_MISSING_IN_NUMBERS = frozenset(["na", "n/a", "nan", "none", "null", "nil", "missing", "-", "#na"])
_GROUP_SPACES = " '\u2019\xa0\u2009\u202f"


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    groups = f"[{group}{_GROUP_SPACES}]"
    grouped = rf"[1-9]\d{{0,2}}(?:{groups}\d{{3}})+|[1-9]\d?(?:{groups}\d\d)+{groups}\d{{3}}"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+\u2212]?(?:(?:{digits})(?:[eE][-+]?\d+)?|[iI]nf)", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {
    decimal: str.maketrans({"\u2212": "-", decimal: "."} | dict.fromkeys(group + _GROUP_SPACES))
    for decimal, group in (".,", ",.")
}


@dataclass(frozen=True)
class _Cells:
    """A column's distinct cells. `texts` are those that are neither missing nor typed numbers.

    `marks` are the decimal marks with which every such text is a number.
    """

    name: str
    cells: list[Any]
    distinct: list[Any]
    texts: list[str]
    marks: str

    @classmethod
    def of(cls, name: str, cells: list[Any]) -> "_Cells":
        distinct = list(dict.fromkeys(cells))
        texts = [
            cell
            for cell in distinct
            if isinstance(cell, str)
            and cell not in _ALWAYS_MISSING
            and cell.lower() not in _MISSING_IN_NUMBERS
        ]
        marks = "".join(mark for mark in ".," if all(map(_NUMBER[mark].fullmatch, texts)))
        return cls(name, cells, distinct, texts, marks)

    @property
    def doubtful(self) -> str | None:
        """A cell that is a different number with each decimal mark, if both are possible."""
        if len(self.marks) < 2:
            return None
        return next((text for text in self.texts if "." in text or "," in text), None)


def typed_columns(
    columns: list[tuple[str, list[Any]]], decimal: str | None, dayfirst: bool | None, delimiter: str
) -> pd.DataFrame:
    parsed = [_Cells.of(name, cells) for name, cells in columns]
    decimal = decimal or _find_decimal(parsed, delimiter)
    return pd.concat([_typed(each, decimal, dayfirst).rename(each.name) for each in parsed], axis=1)


def _find_decimal(columns: list[_Cells], delimiter: str) -> str:
    remedy = "Name the decimal mark with decimal='.' or decimal=',' (--decimal)."
    witnesses = {column.marks: column.name for column in columns if len(column.marks) == 1}
    if len(witnesses) == 2:
        raise AgreemodError(
            f"Column {witnesses['.']!r} has decimal points, but {witnesses[',']!r} has decimal "
            f"commas. {remedy}"
        )
    if witnesses:
        return next(iter(witnesses))
    for column in columns:
        # 1.234 is plainly a decimal, except in the semicolon files of decimal-comma countries.
        if (text := column.doubtful) and ("," in text or delimiter == ";"):
            raise AgreemodError(
                f"{text!r} in column {column.name!r} is ambiguous: it may have a decimal mark or "
                f"a thousands separator. {remedy}"
            )
    return "."


def _typed(column: _Cells, decimal: str, dayfirst: bool | None) -> pd.Series:
    has_numbers = any(not isinstance(cell, str) for cell in column.distinct)
    if column.texts or has_numbers or set(column.distinct) <= _ALWAYS_MISSING:
        if decimal in column.marks and not any(map(_is_code, column.texts)):
            return _numbers(column, decimal)
        if not has_numbers and {text.lower() for text in column.texts} <= {"true", "false"}:
            flags = _mapped(column, {text: text.lower() == "true" for text in column.texts})
            return flags.astype("boolean" if flags.hasnans else bool)
        if (
            not has_numbers
            and (dates := parse_dates(column.name, column.texts, dayfirst)) is not None
        ):
            codes = pd.Index(column.texts).get_indexer(column.cells)
            return pd.Series(dates.take(codes, allow_fill=True, fill_value=pd.NaT))
    return _labels(column, decimal)


def _is_code(text: str) -> bool:
    """As a number it would lose its leading zeros or its last digits."""
    return text.isdigit() and (len(text) > 15 or (text[0] == "0" and len(text) > 1))


def _mapped(column: _Cells, meanings: dict[Any, Any]) -> pd.Series:
    return pd.Series([meanings.get(cell, np.nan) for cell in column.cells])


def _numbers(column: _Cells, decimal: str) -> pd.Series:
    plain = {text: text.translate(_TO_PLAIN[decimal]) for text in column.texts}
    is_whole = all(text.lstrip("+-").isdigit() and len(text) < 17 for text in plain.values())
    meanings: dict[Any, Any] = {text: (int if is_whole else float)(v) for text, v in plain.items()}
    return _mapped(column, meanings | {c: c for c in column.distinct if not isinstance(c, str)})


def _labels(column: _Cells, decimal: str) -> pd.Series:
    labels = {cell: str(cell) for cell in column.distinct if cell not in _ALWAYS_MISSING}
    if "+" not in labels and len(labels) > 1:
        labels.pop("-", None)
    others = [text for text in column.texts if not _NUMBER[decimal].fullmatch(text)]
    if others and len(others) < len(labels) / 2:
        warn(f"Column {column.name!r} stays text, as not all of it is numbers: {listing(others)}.")
    warn_of_lookalikes(column.name, list(labels.values()))
    return _mapped(column, labels)


def warn_of_lookalikes(name: str, labels: list[str]) -> None:
    spellings = defaultdict(list)
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().removesuffix(".")
        spellings["".join(plain.split())].append(label)
    alike = [label for group in spellings.values() if len(group) > 1 for label in group]
    if alike:
        warn(
            f"Column {name!r} has labels that differ only in case or typing: {listing(alike, 6)}. "
            "They stay separate groups; spell them alike if they are one."
        )
