"""R's own data files: .rds, .rda and .RData."""

import bz2
import contextlib
import gzip
import lzma
import warnings
import zoneinfo
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import AgreemodError, listing, warn
from ..numerics.memory import require_memory
from .workbook import choose_table

R_SUFFIXES = (".rds", ".rda", ".rdata")
_EXPORT = 'export the table from R, with write.csv(table, "study.csv", row.names = FALSE).'
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_BYTES_PER_BYTE = 40


@contextlib.contextmanager
def _reading(file: Path) -> Iterator[Any]:
    """The decompressed stream. rdata's errors, of many kinds, become one that says what to do."""
    with file.open("rb") as stream:
        opener = _OPENERS.get(stream.read(2), open)
    try:
        with opener(file, "rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns of each class that it reads as plain values.
            yield stream
    except AgreemodError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise AgreemodError(
            f"Cannot read the R data file {file.name!r}: {reason}. Instead, {_EXPORT}"
        ) from error


def r_size(file: Path, most: int) -> int:
    """After decompression. It stops counting beyond `most`."""
    size = 0
    with _reading(file) as stream:
        while size <= most and (chunk := stream.read(2**22)):
            size += len(chunk)
    return size


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(getattr(values, "values", values)).astype(float), np.nan)


def _times(seconds: Any) -> pd.TimedeltaIndex:
    """To the microsecond, which is all that R's doubles hold."""
    micro = np.round(1e6 * seconds)
    is_known = np.isfinite(micro)
    return pd.TimedeltaIndex(np.where(is_known, micro, 0).astype("int64").astype("m8[us]")).where(
        is_known
    )


def _date(values: Any, attrs: Mapping[str, Any]) -> Any:
    return (pd.Timestamp(0).as_unit("us") + _times(86_400 * _floats(values))).array


def _moment(values: Any, attrs: Mapping[str, Any]) -> Any:
    """Without a zone that is known here, the times are given in UTC."""
    moments = pd.Timestamp(0, tz="UTC").as_unit("us") + _times(_floats(values))
    zone = str(np.ravel(attrs.get("tzone", [""]))[0])
    with contextlib.suppress(ValueError, zoneinfo.ZoneInfoNotFoundError):
        moments = moments.tz_convert(zoneinfo.ZoneInfo(zone))
    return moments.array


def _duration(values: Any, attrs: Mapping[str, Any]) -> Any:
    return _times(_SECONDS[attrs["units"][0]] * _floats(values)).array


def _factor(values: Any, attrs: Mapping[str, Any]) -> pd.Categorical:
    labels = np.array([None, *attrs["levels"].tolist()], dtype=object)
    levels = [label for label in labels if label is not None]
    codes = np.nan_to_num(_floats(values)).astype(np.intp)
    return pd.Categorical(labels[codes], levels, ordered="ordered" in attrs["class"])


def _long_integers(values: Any, attrs: Mapping[str, Any]) -> Any:
    """bit64 keeps them in the bits of doubles."""
    numbers = np.asarray(values, dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(numbers, numbers == np.iinfo(np.int64).min)


def _column(values: Any) -> Any:
    """None unless it has one plain value for each row."""
    if isinstance(values, pd.api.extensions.ExtensionArray):
        return values
    if not hasattr(values, "dtype") or np.size(values) != len(values):
        return None
    values = np.ma.ravel(getattr(values, "values", values))
    if values.dtype.kind == "b" and np.ma.is_masked(values):
        return pd.arrays.BooleanArray(values.data, np.ma.getmaskarray(values))
    if values.dtype.kind in "OUS":
        return values.tolist()
    if np.ma.is_masked(values) or values.dtype.kind == "f":
        return _floats(values) + 0.0
    return values.data.astype(np.int64 if values.dtype.kind == "i" else values.dtype)


def _table(columns: Any, attrs: Mapping[str, Any]) -> pd.DataFrame:
    """What cannot be read is only noted, since the table may not be the one that is wanted."""
    plain = {str(name): _column(values) for name, values in dict(columns or {}).items()}
    frame = pd.DataFrame({name: values for name, values in plain.items() if values is not None})
    if (rows := np.asarray(attrs["row.names"])).dtype.kind in "OU" and "row_name" not in frame:
        frame.insert(0, "row_name", rows.tolist())
    frame.attrs = {
        "left_out": [name for name, values in plain.items() if values is None],
        "has_twins": len(plain) < len(attrs.get("names", ())),
    }
    return frame


_CLASSES: dict[str | bytes, Any] = {
    "data.frame": _table,
    "factor": _factor,
    "Date": _date,
    "POSIXct": _moment,
    "difftime": _duration,
    "integer64": _long_integers,
}


def _tables(name: str, value: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    """Data frames, also within lists, and matrices whose columns have names."""
    if isinstance(value, pd.DataFrame):
        yield name, value
    elif isinstance(value, Mapping | list):
        for key, each in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from _tables(f"{name}${key}".removeprefix("$"), each)
    elif hasattr(value, "coords") and value.ndim == 2 and value.dims[1] in value.coords:
        yield name, pd.DataFrame(value.values, columns=value.coords[value.dims[1]].values.tolist())


def read_r_data(file: Path, sheet: str | int | None) -> pd.DataFrame:
    try:
        import rdata
    except ImportError:
        raise AgreemodError(
            f"Reading {file.suffix} files needs rdata, the extra agreemod[r]. Install it with: "
            f"pip install rdata. Or {_EXPORT}"
        ) from None
    with _reading(file) as stream:
        raw = stream.read()
        require_memory(
            _BYTES_PER_BYTE * len(raw), "This file", "Save only the table that you need."
        )
        parsed = rdata.parser.parse_data(raw, extension=".rda" if raw[:2] == b"RD" else ".rds")
        tables = dict(
            _tables(
                "",
                rdata.conversion.convert(
                    parsed,
                    _CLASSES,
                    default_encoding="utf-8" if parsed.extra.encoding is None else None,
                ),
            )
        )
    if not tables:
        raise AgreemodError(f"{file.name!r} holds no data frame. Make one, or {_EXPORT}")
    tables = {name or file.stem: frame for name, frame in tables.items()}
    frame = tables[choose_table(list(tables), sheet, lambda: list(tables), "object")]
    if frame.attrs.get("has_twins"):
        raise AgreemodError(f"Two columns in {file.name!r} have one name. Rename one, or {_EXPORT}")
    if left_out := frame.attrs.get("left_out"):
        warn(f"Left out {listing(left_out)}, which hold a list or a table in each row.")
    return frame
