"""The one rule for whether two columns' types fit, when files are stacked or tables are matched."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .errors import AgreemodError

# From here on, a float cannot tell one whole number from the next.
LARGEST_EXACT = 2**53
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d{0,14}")
_ZONED, _NAIVE = "dates with a time zone", "dates without a time zone"
_OF_OBJECTS = {
    **dict.fromkeys(
        ("integer", "floating", "mixed-integer-float", "decimal", "boolean"), "numbers"
    ),
    **dict.fromkeys(("date", "datetime", "datetime64"), "dates"),
    "timedelta": "durations",
}


def kind_of(column: pd.Series) -> str:
    values = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    if values.dtype.kind == "O":
        kind = _OF_OBJECTS.get(pd.api.types.infer_dtype(values, skipna=True), "text")
    else:
        kind = {"M": "dates", "m": "durations"}.get(values.dtype.kind, "numbers")
    if kind == "dates":
        return _ZONED if getattr(column[column.notna()].iloc[0], "tzinfo", None) else _NAIVE
    return kind


def _as_dates(column: pd.Series) -> pd.Series:
    """In one resolution. Text must be in ISO's form, which cannot be misread."""
    if column.dtype.kind != "M":
        values = column.astype(object)
        try:
            column = pd.to_datetime(values, format="ISO8601")
        except ValueError:  # A clock change gives one column two offsets, which only UTC can hold.
            if not values.dropna().astype(str).str.contains(r":\d\d(?:\.\d+)? ?[Z+-]").all():
                raise
            column = pd.to_datetime(values, format="ISO8601", utc=True)
    return column.dt.as_unit("us")


def _as_text(column: pd.Series) -> pd.Series:
    return column.astype(object).map(lambda each: str(each).removesuffix(".0"), na_action="ignore")


def _alike(parts: list[pd.Series], kinds: list[str]) -> list[pd.Series]:
    """Text becomes dates or whole numbers where all of it can. Otherwise numbers become text."""
    if {_ZONED, _NAIVE} & set(kinds) and not {"numbers", "durations"} & set(kinds):
        with contextlib.suppress(TypeError, ValueError):
            return list(map(_as_dates, parts))
    if set(kinds) != {"numbers", "text"}:
        return parts
    texts, numbers = (
        pd.concat(
            [
                part.dropna().astype(object)
                for part, own in zip(parts, kinds, strict=True)
                if own == kind
            ]
        ).drop_duplicates()
        for kind in ("text", "numbers")
    )
    if all(_WHOLE_NUMBER.fullmatch(str(text)) for text in texts):
        return [pd.to_numeric(part.astype(object)) for part in parts]
    respelt = pd.to_numeric(texts[~texts.isin(_as_text(numbers))], errors="coerce")
    if respelt.isin(numbers).any():  # Whether "007" is 7 is for the user to say.
        return parts
    return [
        _as_text(part) if kind == "numbers" else part
        for part, kind in zip(parts, kinds, strict=True)
    ]


def joined(parts: Sequence[pd.Series], name: str, sources: Sequence[str]) -> pd.Series:
    """One column from several, each from one of `sources`. A part with no values fits any type."""
    known = [k for k, part in enumerate(parts) if part.notna().any()]
    if not known:
        return pd.concat(parts, ignore_index=True)
    given = [kind_of(parts[k]) for k in known]
    alike = _alike([parts[k] for k in known], given)
    kinds = list(map(kind_of, alike))
    if other := next((k for k, kind in enumerate(kinds) if kind != kinds[0]), 0):
        raise AgreemodError(
            f"{name!r} holds {kinds[0]} in {sources[known[0]]}, but {kinds[other]} in "
            f"{sources[known[other]]}, and these cannot be compared. Make them alike."
        )
    if kinds[0] == _ZONED:
        alike = [part.dt.tz_convert(alike[0].dt.tz) for part in alike]
    elif kinds[0] == "numbers" and len({str(part.dtype) for part in alike}) > 1:
        alike = [part.astype(object) for part in alike]  # Floats could merge long identifiers.
    column = pd.concat(alike, ignore_index=True)
    if (
        kinds[0] == "numbers"
        and column.dtype == object
        and column.dropna().abs().max() < LARGEST_EXACT
    ):
        column = pd.to_numeric(column.where(column.notna(), np.nan))
    if len(known) == len(parts):
        return column
    is_known = np.repeat(np.isin(range(len(parts)), known), list(map(len, parts)))
    return column.set_axis(np.flatnonzero(is_known)).reindex(range(len(is_known)))
