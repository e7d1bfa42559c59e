"""R's vectors as columns: factors, dates, times and declared missing values."""

import contextlib
import time
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from ...numerics.arrays import Array
from .objects import Node

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


def _floats(values: Any) -> Array:
    numbers = np.ma.filled(np.ma.asarray(values).astype(float, copy=False), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a NaN that warns when used.


def _times(seconds: Array) -> pd.TimedeltaIndex:
    """To the microsecond, which is all that R's doubles hold."""
    micro = np.round(1e6 * seconds)
    is_known = np.isfinite(micro)
    whole = np.where(is_known, micro, 0).astype("int64")
    return pd.TimedeltaIndex(whole.astype("m8[us]")).where(is_known)


def _date(vector: Node) -> Any:
    return (pd.Timestamp(0).as_unit("us") + _times(86_400 * _floats(vector.values))).array


def _zone(vector: Node) -> zoneinfo.ZoneInfo | None:
    with contextlib.suppress(IndexError, TypeError, ValueError, OSError, KeyError):
        return zoneinfo.ZoneInfo(vector.attribute("tzone")[0])
    return None


def lacks_a_zone(vector: Node) -> bool:
    """One that is known here. R stores an instant, and not what the clock showed."""
    return "POSIXct" in vector.attribute("class") and _zone(vector) is None


def _moment(vector: Node) -> Any:
    moments = pd.Timestamp(0, tz="UTC").as_unit("us") + _times(_floats(vector.values))
    local = "tzlocal()" if time.timezone or time.daylight else "UTC"
    return moments.tz_convert(_zone(vector) or local).array


def _clock_time(fields: Node) -> Any:
    """POSIXlt is a list of what the calendar and the clock showed."""
    parts = {name: _floats(each.values) for name, each in fields.members() if name != "zone"}
    months = 12 * (parts["year"] - 70) + parts["mon"]
    firsts = np.nan_to_num(months).astype("int64").astype("M8[M]").astype("M8[s]").astype(float)
    seconds = 86_400 * (parts["mday"] - 1) + 3600 * parts["hour"] + 60 * parts["min"] + parts["sec"]
    times = pd.Timestamp(0).as_unit("us") + _times(firsts + seconds + 0 * months)
    is_summer = np.broadcast_to(parts["isdst"] > 0, len(times))
    return times.tz_localize(_zone(fields), ambiguous=is_summer, nonexistent="shift_forward").array


def value_labels(vector: Node) -> dict[Any, str]:
    """Those of haven, by code. A label for a missing value has no code."""
    if (labels := vector.attributes.get("labels")) is None:
        return {}
    pairs = zip(pd.Series(plain(labels.values)).tolist(), labels.attribute("names"), strict=False)
    return {code: label for code, label in pairs if not pd.isna(code) and label is not None}


def _duration(vector: Node) -> Any:
    return _times(_SECONDS[vector.attribute("units")[0]] * _floats(vector.values)).array


def _factor(vector: Node) -> pd.Categorical:
    labels = np.array([None, *vector.attribute("levels")], dtype=object)
    categories = [label for label in labels if label is not None]
    codes = np.nan_to_num(_floats(vector.values)).astype(np.intp)
    return pd.Categorical(labels[codes], categories, "ordered" in vector.attribute("class"))


def _long_integers(vector: Node) -> Any:
    """bit64 keeps them in the bits of doubles."""
    numbers = np.asarray(vector.values, dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(numbers, numbers == np.iinfo(np.int64).min)


def _without_declared_codes(vector: Node) -> Any:
    """haven keeps SPSS's missing codes, and their range, beside the values."""
    column = pd.Series(plain(vector.values))
    is_missing = column.isin(vector.attribute("na_values"))
    if len(bounds := vector.attribute("na_range")):
        is_missing |= column.between(*bounds)
    return column.mask(is_missing).array


def plain(values: Any) -> Any:
    if isinstance(values, list):
        return values
    if values.dtype.kind == "b" and np.ma.is_masked(values):
        return pd.arrays.BooleanArray(values.data, np.ma.getmaskarray(values))
    if np.ma.is_masked(values) or values.dtype.kind == "f":
        return _floats(values)
    return np.asarray(values, np.int64 if values.dtype.kind == "i" else None)


_CLASSES = {
    "factor": _factor,
    "Date": _date,
    "POSIXct": _moment,
    "difftime": _duration,
    "integer64": _long_integers,
    "haven_labelled_spss": _without_declared_codes,
    "labelled_spss": _without_declared_codes,
}


def as_column(vector: Node) -> Any:
    """None unless it has one plain value for each row."""
    if "POSIXlt" in vector.attribute("class"):
        return _clock_time(vector)
    is_wide = np.prod(vector.attribute("dim")[1:]) != 1
    if is_wide or vector.kind not in ("LGL", "INT", "REAL", "CPLX", "STR"):
        return None
    for name in vector.attribute("class"):
        if name in _CLASSES:
            return _CLASSES[name](vector)
    return plain(vector.values)
