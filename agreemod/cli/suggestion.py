"""The comparison that a table is for, where its names say so, and otherwise none."""

import itertools
import keyword
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..inputs.frames import labels_as_typed
from ..names import METHOD_NAME, NUMBERING_NAME, is_identifier, names_a_reference

_MOST_COLUMNS, _MOST_ROWS, _FEWEST_PAIRS = 30, 5000, 8
_AGREEING = 0.5


def _is_key(name: str) -> bool:
    return is_identifier(name) or bool(NUMBERING_NAME.fullmatch(name))


def _readings(data: pd.DataFrame) -> list[str]:
    """The columns that could hold readings: numbers that do not name the rows."""
    numbers = (name for name, column in data.items() if column.dtype.kind in "iuf")
    return [k for k in numbers if not _is_key(k) and data[k].nunique() > 3][:_MOST_COLUMNS]


def _agree(first: pd.Series, second: pd.Series) -> bool:
    """By Lin's concordance. Too few pairs do not, and nor does a copy."""
    pairs = np.column_stack([each.to_numpy(float, na_value=np.nan) for each in (first, second)])
    x, y = pairs[np.isfinite(pairs).all(axis=1)][:_MOST_ROWS].T
    if len(x) < _FEWEST_PAIRS or np.ptp(x - y) == 0:
        return False
    return bool(1 - np.mean((x - y) ** 2) / (x.var() + y.var() + np.mean(x - y) ** 2) >= _AGREEING)


def _formula(names: Sequence[str]) -> list[str]:
    """With a reference last. Unlike back-quotes, Q() is safe in every shell's double quotes."""
    ordered = sorted(names, key=names_a_reference)
    terms = [k if k.isidentifier() and not keyword.iskeyword(k) else f"Q({k!r})" for k in ordered]
    if len(names) == 2:
        return [" - ".join(terms)]
    has_reference = sum(map(names_a_reference, names)) == 1
    return [" + ".join(terms), *(["--reference", ordered[-1]] if has_reference else [])]


def _subject(data: pd.DataFrame, names: Sequence[str]) -> list[str]:
    repeating = [name for name in names if 2 < data[name].nunique() < data[name].count()]
    return ["--subject", max(repeating, key=lambda k: data[k].nunique())] if repeating else []


def _wide(data: pd.DataFrame) -> Iterator[list[str]]:
    """A reference and another column, or two that are named as methods."""
    people = list(filter(is_identifier, data))
    for a, b in itertools.combinations(_readings(data), 2):
        is_methods = METHOD_NAME.fullmatch(a) and METHOD_NAME.fullmatch(b)
        if (is_methods or names_a_reference(a) != names_a_reference(b)) and _agree(
            data[a], data[b]
        ):
            yield [*_formula([a, b]), *_subject(data, people)]


def _long(data: pd.DataFrame) -> Iterator[list[str]]:
    """Every column of labels or whole numbers counts for the pairing, so left never meets right."""
    methods = [k for k in data if METHOD_NAME.fullmatch(k) and 1 < data[k].nunique() < 10]
    for method, value in itertools.product(methods, _readings(data)):
        others = [name for name in data if name not in (method, value)]
        keys = [k for k in others if _is_key(k) or data[k].dtype.kind not in "fMm"]
        if method == value or not keys or data.duplicated([*keys, method]).any():
            continue
        wide = data.pivot(index=keys, columns=method, values=value)
        pairs = itertools.combinations(wide, 2)
        if wide.notna().all(axis=1).mean() < 0.8 or not all(
            _agree(wide[a], wide[b]) for a, b in pairs
        ):
            continue
        for key in reversed(keys):  # One that the others imply adds nothing.
            rest = [each for each in keys if each != key]
            if rest and len(data[rest].drop_duplicates()) == len(wide):
                keys = rest
        if any("," in key for key in keys):
            continue
        labels = labels_as_typed(data, method, pd.Index(list(data[method].dropna().unique())))
        subject = _subject(data.drop_duplicates(keys), keys) if len(keys) > 1 else []
        layout = ["--long", f"{value}:{method}", "--match", ",".join(keys)]
        yield [*_formula(labels), *layout, *subject]


def suggested_arguments(data: pd.DataFrame) -> list[str] | None:
    """The formula, and the flags of its layout."""
    found = [*_long(data), *_wide(data)]
    return found[0] if len(found) == 1 else None
