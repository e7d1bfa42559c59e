"""Formats that store each column's type: Parquet, SPSS, Stata and SAS."""

import codecs
import re
from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import AgreemodError, warn
from ..messages import Message, option
from ..numerics.memory import require_memory
from ..numerics.moments import widen
from ..options import is_number
from ..wording import listing
from .cells.dates import parse_durations
from .cells.values import warn_of_lookalikes
from .grid import tidy
from .options import Missing, ReadOptions
from .stored_times import from_stored_time

PARQUET = (".parquet", ".pq")
SUFFIXES = (*PARQUET, ".sav", ".zsav", ".dta", ".sas7bdat", ".xpt")
_BYTES_PER_CELL = 60
# The key in attrs under which a frame carries its value labels, until it is stacked.
VALUE_LABELS = "value_labels"
Labels: TypeAlias = dict[str, dict[Any, str]]


def parquet_size(file: Path) -> int:
    try:
        from pyarrow import parquet
    except ImportError:
        raise AgreemodError(
            f"Reading {file.suffix} files needs pyarrow, the extra agreemod[parquet]. Install it "
            "with: pip install pyarrow"
        ) from None
    stored = parquet.read_metadata(file)
    _judge_memory(stored.num_rows, stored.num_columns / 2)
    return sum(stored.row_group(k).total_byte_size for k in range(stored.num_row_groups))


def _judge_memory(rows: float, columns: float) -> None:
    require_memory(
        _BYTES_PER_CELL * rows * columns, "This file", "Save only the columns that you need."
    )


def _refuse_encoding(encoding: str | None, what: str) -> None:
    if encoding not in (None, "utf-8"):
        raise AgreemodError(
            f"{what} is always UTF-8, so it takes no " + option("encoding") + ". Leave it out."
        )


def _read_stata(file: Path, encoding: str | None) -> tuple[pd.DataFrame, Labels]:
    """pandas knows every Stata date format, and pyreadstat which labels belong to which column."""
    import pyreadstat

    with file.open("rb") as stream:
        is_unicode = re.search(rb"<release>1(1[89]|2\d)", stream.read(64)) is not None
    if is_unicode:
        _refuse_encoding(encoding, "A file of Stata 14 or later")
    _, about = pyreadstat.read_dta(
        str(file), metadataonly=True, encoding=None if is_unicode else "iso8859-1"
    )
    _judge_memory(about.number_rows or 0, about.number_columns or 0)
    frame, labels = pd.read_stata(file, convert_categoricals=False), about.variable_value_labels
    if is_unicode or encoding is None:
        return frame, labels

    def recoded(value: Any) -> Any:
        return value.encode("latin-1").decode(encoding) if isinstance(value, str) else value

    for name in (name for name, column in list(frame.items()) if column.dtype.kind == "O"):
        frame[name] = frame[name].map(recoded)
    labels = {
        recoded(name): {code: recoded(text) for code, text in each.items()}
        for name, each in labels.items()
    }
    return frame.rename(columns=recoded), labels


def _read(file: Path, encoding: str | None) -> tuple[pd.DataFrame, Labels]:
    import pyreadstat

    suffix = file.suffix.lower()
    if suffix in PARQUET:
        _refuse_encoding(encoding, "Parquet")
        return pd.read_parquet(file), {}
    if suffix == ".dta":
        return _read_stata(file, encoding)
    readers: dict[str, Any] = {".xpt": pyreadstat.read_xport, ".sas7bdat": pyreadstat.read_sas7bdat}
    # Its own conversion wraps times at 24 hours, and fails on a transport file's dates.
    read = partial(
        readers.get(suffix, pyreadstat.read_sav), str(file), disable_datetime_conversion=True
    )
    if suffix == ".xpt":
        _judge_memory(file.stat().st_size / 8, 1)
    else:
        about = read(metadataonly=True, encoding=encoding)[1]
        _judge_memory(about.number_rows or 0, about.number_columns)
    try:
        frame, about = read(encoding=encoding)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        if encoding is not None or suffix != ".xpt":
            raise
        frame, about = read(encoding="iso8859-1")
        warn(
            Message(
                "The file is not UTF-8, and was read as Latin-1.",
                "If that is wrong, pass " + option("encoding") + ".",
            )
        )
    for name, form in about.original_variable_types.items():
        if frame[name].dtype.kind in "iuf":
            frame[name] = from_stored_time(frame[name], form or "", suffix)
    return frame, about.variable_value_labels


def code_in_words(code: Any) -> str:
    return f"{code:g}" if is_number(code) else code


def _labelled(name: str, column: pd.Series, labels: Mapping[Any, str], by_code: bool) -> pd.Series:
    """Labels take the place of the codes only if every observed code has one."""
    codes = sorted(column.dropna().unique().tolist())
    named = {code: tidy(labels[code]) for code in codes if code in labels}
    if len(named) < len(codes) or not codes:
        if named:
            shown = listing(
                f"{code:g} = {label}" if is_number(code) else label for code, label in named.items()
            )
            warn(
                Message(
                    f"Column {name!r} keeps its codes, as only some have labels ({shown}).",
                    "If those stand for missing values, pass " + option("na_values") + ".",
                    column=name,
                )
            )
        return column
    counts = Counter(named.values())
    if shared := [label for label, count in counts.items() if count > 1]:
        finding = (
            f"Codes of {name!r} share the label {listing(shared)}, and stay apart by their code."
        )
        warn(Message(finding, column=name))
        spelt = {code: code_in_words(code) for code in codes}
        named = {
            c: f"{label} ({spelt[c]})" if counts[label] > 1 else label for c, label in named.items()
        }
    # Value labels say nothing of an order, which would change how a tree splits.
    categories = list(named.values()) if by_code else sorted(named.values())
    return column.map(named).astype(pd.CategoricalDtype(categories))


def _cleaned(name: str, column: pd.Series, missing: Missing) -> pd.Series:
    if column.dtype == np.float32:
        column = pd.Series(widen(column.to_numpy()), column.index)
    if column.dtype.kind in "iuf":
        return column.mask(column.isin(missing.numbers)) if missing.numbers else column
    if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "time":
        return pd.to_timedelta(column.map(str, na_action="ignore"))
    if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "string":
        column = column.map(tidy)
        column = column.mask(column.isin(["", *missing.texts]))
        warn_of_lookalikes(name, list(column.dropna().unique()))
    elif isinstance(column.dtype, pd.CategoricalDtype) and missing.texts:
        column = column.mask(column.isin([*missing.texts, *missing.numbers]))
    return column


def read_statistical(file: Path, options: ReadOptions) -> pd.DataFrame:
    encoding = options.encoding and codecs.lookup(options.encoding).name
    frame, labels = _read(file, encoding)
    return cleaned_frame(frame, options, labels, by_code=file.suffix.lower() == ".dta")


def cleaned_frame(
    frame: pd.DataFrame, options: ReadOptions, labels: Labels | None = None, by_code: bool = False
) -> pd.DataFrame:
    """With the user's options applied to a frame whose file gave its types."""
    for name in list(frame):
        missing = options.missing(tidy(name))
        column = _cleaned(name, frame[name], missing)
        if options.labels and labels and name in labels:
            column = column.mask(
                column.isin([c for c, text in labels[name].items() if text in missing.texts])
            )
            column = _labelled(name, column, labels[name], by_code)
        if options.durations and pd.api.types.infer_dtype(column) == "string":
            durations = parse_durations(list(column.dropna().unique()), options.durations)
            column = pd.to_timedelta(column.map(durations)) if durations else column
        frame[name] = column
    frame = frame.rename(columns=tidy)
    frame.attrs = {"units": {}, VALUE_LABELS: {tidy(k): v for k, v in (labels or {}).items()}}
    return frame
