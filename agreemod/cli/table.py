"""From the command's files and layout flags to one table."""

import contextlib
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..core.formatting import in_words
from ..errors import AgreemodError, listing
from ..files.reader import read_table
from ..inputs.layouts.matching import match_readings
from ..inputs.layouts.reshaping import from_long

_READING = (
    "sheet",
    "encoding",
    "delimiter",
    "decimal",
    "dayfirst",
    "header",
    "na_values",
    "durations",
    "labels",
)
_LAYOUT = ("where", "long", "with", "match", "tolerance", "repeats")


def load(file: str, options: dict[str, Any]) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The table, and sentences on what was done to it. The flags used here leave `options`."""
    reading = {name: options.pop(name) for name in _READING if name in options}
    flags = {name: options.pop(name) for name in _LAYOUT if name in options}
    for flag, needed in (
        ("tolerance", ["with"]),
        ("repeats", ["long"]),
        ("match", ["long", "with"]),
    ):
        if flag in flags and not flags.keys() & needed:
            raise AgreemodError(
                f"--{flag} goes with {' or '.join(f'--{each}' for each in needed)}."
            )
    if "long" in flags and "with" in flags:
        raise AgreemodError("--long is for one file and --with for two. Give one of them.")
    data = read_table(file, **reading)
    history: list[str] = []
    where = flags.get("where")
    # The columns of the values and the methods are gone once the table is laid out.
    if where is not None and any(
        re.search(rf"(?<!\w){re.escape(name)}(?!\w)", where) for name in flags.get("long", ())
    ):
        data, where = _chosen(data, where, history), None
    if "long" in flags:
        data = _from_long(data, flags, options, history)
    if "with" in flags:
        data = _matched(data, read_table(flags["with"], **reading), flags, options, history)
    return (data if where is None else _chosen(data, where, history)), tuple(history)


def _keys(flags: Mapping[str, Any], options: Mapping[str, Any], *defaults: str) -> list[str]:
    """Readings of different analytes or sites never pair."""
    keys = flags.get("match") or [options[name] for name in defaults if name in options]
    return list(dict.fromkeys([*keys, options["by"]])) if keys and "by" in options else keys


def _from_long(
    data: pd.DataFrame, flags: Mapping[str, Any], options: Mapping[str, Any], history: list[str]
) -> pd.DataFrame:
    if not (keys := _keys(flags, options, "subject", "time")):
        raise AgreemodError(
            "--long needs --match, the columns that say which readings belong together."
        )
    (value, method), repeats = flags["long"], flags.get("repeats", "error")
    how = {"number": ", with repeats in the order of the file", "mean": ", with repeats averaged"}
    history.append(
        f"The file's {len(data)} readings were paired by {in_words(keys)}{how.get(repeats, '')}."
    )
    return from_long(data, value=value, method=method, match=keys, repeats=repeats)


def _matched(
    first: pd.DataFrame,
    second: pd.DataFrame,
    flags: Mapping[str, Any],
    options: dict[str, Any],
    history: list[str],
) -> pd.DataFrame:
    keys, time, tolerance = (
        _keys(flags, options, "subject"),
        options.get("time"),
        flags.get("tolerance"),
    )
    if "exclusion" not in options:  # The time is then for pairing only, not for trending.
        options.pop("time", None)
    if time in keys:
        time = None
    by = [
        *keys,
        *([f"the nearest {time} within {tolerance}" if tolerance else time] if time else []),
    ]
    with contextlib.suppress(ValueError):
        tolerance = tolerance and float(tolerance)
    data = match_readings(first, second, match=keys or None, time=time, tolerance=tolerance)
    history.append(
        f"The {len(first)} and {len(second)} rows of two files were paired by {in_words(by)}."
    )
    return data


def _chosen(data: pd.DataFrame, expression: str, history: list[str]) -> pd.DataFrame:
    """Only a question can pass: an assignment gives no True or False."""
    try:
        keep = data.eval(expression, engine="python", local_dict={}, global_dict={})
    except Exception as error:
        reason = " ".join(str(error).split()) or type(error).__name__
        raise AgreemodError(
            f"Cannot evaluate --where {expression!r}: {reason}. Put text in quotes, as in "
            f"\"sex == 'F'\". The columns are {listing(data, 12)}."
        ) from error
    if not (isinstance(keep, pd.Series) and keep.dtype.kind == "b"):
        raise AgreemodError(
            f'--where must be true or false for each row, as in "age == 40"; got {expression!r}.'
        )
    keep = keep.fillna(False).astype(bool)
    if not keep.any():
        raise AgreemodError(f"No row meets --where {expression!r}.")
    history.append(f"The condition {expression} removed {int((~keep).sum())} of {len(data)} rows.")
    return data[keep]
