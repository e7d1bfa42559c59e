"""Columns of codes or time stamps, so regular that they can be typed whole and not cell by cell.

Every such text is distinct, which makes the usual way slow. These forms can be no number, unit or
missing word, and no two codes of one form look alike.
"""

import re
from collections.abc import Sequence

import pandas as pd

from .numbers import ALWAYS_MISSING

_CODES = (
    "[A-Z]+[_-]?[0-9][A-Z0-9_-]*",
    "[a-z]+[_-]?[0-9][a-z0-9_-]*",
    "[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}",
)
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_STAMPS = {
    _DAY: "%Y-%m-%d",
    _DAY + " [0-9]{2}:[0-9]{2}": "%Y-%m-%d %H:%M",
    _DAY + " [0-9]{2}:[0-9]{2}:[0-9]{2}": "%Y-%m-%d %H:%M:%S",
    _DAY + "T[0-9]{2}:[0-9]{2}:[0-9]{2}": "%Y-%m-%dT%H:%M:%S",
}


def regular_form(texts: Sequence[str]) -> str | None:
    forms = (form for form in (*_CODES, *_STAMPS) if all(map(re.compile(form).fullmatch, texts)))
    return next(forms, None) if texts else None


def typed_whole(column: pd.Series, form: str) -> pd.Series | None:
    """None unless every cell has that form or is missing."""
    if column.dtype.kind != "O":
        return None
    fits = column.str.fullmatch(form, na=False)
    if not fits.all():
        if not column[~fits].fillna("").isin(ALWAYS_MISSING).all():
            return None
        column = column.where(fits)
    if form not in _STAMPS:
        return column
    try:
        return pd.to_datetime(column, format=_STAMPS[form], cache=False).dt.as_unit("us")
    except ValueError:
        return None
