"""A splitting variable as plain numbers, with what is needed to name them again."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import AgreemodError, listing, warn
from ..numerics.arrays import Array
from .columns import Column, as_numbers, is_numeric, level_labels

_IDENTIFIER_NAME = re.compile(
    r"(?i)(.*[\W_])?([psu]?id|ident\w*|subj(ect)?|patient|participant|person|mrn|seqn)"
    r"|(?-i:.*[a-z]I[dD])|(subject|patient|sample)id"
)
_NUMBERING_NAME = re.compile(
    r"(?i)(.*[\W_])?(no|nr|num|number|code|key|row|index|record|case|sample|specimen|serial)"
    r"|unnamed: 0|column 1"
)
_MEASUREMENT_TEXT = re.compile(r"\s*([<>]=?\s*[-+]?[\d.,]+|[-+]?\d*[.,]\d+)\s*")


@dataclass(frozen=True)
class Covariate:
    """`values` are floats for a number or a time, and codes into `levels` for a factor.

    A time is held in microseconds after `epoch`.
    """

    name: str
    values: Array
    levels: tuple[str, ...] | None = None
    ordered: bool = False
    epoch: Any = None

    @classmethod
    def from_column(cls, name: str, values: Column, index: pd.Index) -> "Covariate":
        if is_numeric(values):
            return cls(name, as_numbers(values, name, index))
        if isinstance(values, pd.Index):
            is_date = isinstance(values, pd.DatetimeIndex)
            epoch = pd.Timestamp(0, unit="us", tz=values.tz) if is_date else pd.Timedelta(0, "us")
            return cls(name, _microseconds(values, epoch), epoch=epoch)
        factor = pd.Categorical(values)
        codes = factor.codes.astype(np.intp)
        return cls(name, codes, level_labels(factor.categories), bool(factor.ordered))

    def take(self, rows: Array) -> "Covariate":
        return replace(self, values=self.values[rows])

    def original(self, value: float) -> Any:
        """The number, date or duration that a stored value stands for."""
        if self.epoch is None:
            return value
        return self.epoch + pd.Timedelta(np.timedelta64(round(value), "us"))

    def encode(self, values: Column, index: pd.Index) -> Array:
        """Store new data in the same way, with NaN for a missing value or an unknown level."""
        if self.levels is not None:
            factor = pd.Categorical(values)
            known = {label: code for code, label in enumerate(self.levels)}
            codes = [known.get(label, np.nan) for label in level_labels(factor.categories)]
            return np.array([*codes, np.nan])[factor.codes]
        if self.epoch is None:
            return as_numbers(values, self.name, index)
        if pd.isna(values).all():
            return np.full(len(values), np.nan)
        try:
            return _microseconds(values, self.epoch)
        except (TypeError, ValueError):
            raise AgreemodError(
                f"{self.name!r} held dates or durations when fitted, and the new data must too, "
                "with a time zone if it had one. Convert it with pandas.to_datetime."
            ) from None


def _microseconds(times: Any, epoch: Any) -> Array:
    elapsed = pd.TimedeltaIndex(times - epoch).as_unit("us")
    return np.where(elapsed.isna(), np.nan, elapsed.asi8.astype(np.float64))


def warn_if_suspect(name: str, values: Column) -> None:
    """Warn of a covariate that seems to be an identifier, or measurements stored as text."""
    n = len(values)
    if n < 10:
        return
    if isinstance(values, pd.Categorical) and not values.ordered:
        present = values.categories[np.bincount(values.codes, minlength=1).nonzero()[0]]
        numbers = [text for text in map(str, present[:200]) if _MEASUREMENT_TEXT.fullmatch(text)]
        if len(present) > 10 and numbers and present.dtype.kind not in "iuf":
            warn(
                f"The covariate {name!r} is text ({listing(numbers, 3)}), so each value is its "
                "own level. If it holds measurements, convert it to numbers."
            )
            return
        is_identifier = len(present) > 0.9 * n or (
            len(present) >= 10 and _IDENTIFIER_NAME.fullmatch(name) is not None
        )
    else:
        is_identifier = is_numeric(values) and _numbers_identify_rows(name, values)
    if is_identifier:
        warn(
            f"The covariate {name!r} looks like an identifier, and a split on it says nothing "
            "about new subjects. Leave it out, or pass it as subject= if readings are repeated."
        )


def _numbers_identify_rows(name: str, values: Array) -> bool:
    """Only a name can tell numbered rows from a real covariate, such as the order of runs."""
    is_named = _IDENTIFIER_NAME.fullmatch(name) is not None
    if not (is_named or _NUMBERING_NAME.fullmatch(name)) or (values % 1).any():
        return False
    return len(np.unique(values)) >= (10 if is_named else len(values))
