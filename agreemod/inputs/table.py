"""The user's data, whatever its type, as a read-only source of columns."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import AgreemodError, listing, suggestion
from ..numerics.arrays import Array
from .columns import Column, simplify

# From pandas 3 a shallow copy is shielded from the user's later edits.
_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


class Frame(Protocol):
    """A pandas or polars DataFrame, or a pyarrow Table."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def columns(self) -> object: ...


Data: TypeAlias = Frame | Mapping[str, ArrayLike]
ColumnOrArray: TypeAlias = str | ArrayLike


class Table:
    """Some rows of a private snapshot of the data, with any columns derived from them.

    `rows` are positions in `frame`, and may repeat. None stands for every row.
    """

    def __init__(self, frame: pd.DataFrame, rows: Array | None = None) -> None:
        self.frame = frame
        self.rows = rows
        self.derived: dict[str, Column] = {}
        self._whole_columns: dict[str, Column] = {}

    @classmethod
    def snapshot(cls, data: Any) -> "Table":
        return cls(to_frame(data).copy(deep=not _COPY_ON_WRITE))

    def __len__(self) -> int:
        return len(self.frame) if self.rows is None else len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    @cached_property
    def names(self) -> dict[str, list[Any]]:
        """The frame's column keys, by their name as text."""
        keys: dict[str, list[Any]] = {}
        for key in self.frame.columns.tolist():
            keys.setdefault(str(key), []).append(key)
        return keys

    @property
    def positions(self) -> Array:
        return np.arange(len(self.frame)) if self.rows is None else self.rows

    @cached_property
    def index(self) -> pd.Index:
        return self.frame.index if self.rows is None else self.frame.index[self.rows]

    def require(self, name: str) -> None:
        if name not in self.names:
            raise AgreemodError(
                f"The data has no column {name!r}.{suggestion(name, self.names)} "
                f"Its columns are {listing(self.names, 12)}."
            )
        if len(self.names[name]) > 1:
            raise AgreemodError(
                f"The data has duplicate columns named {name!r}. Rename or drop all but one."
            )

    def __getitem__(self, name: str) -> Column:
        if name in self.derived:
            return self.derived[name]
        if name not in self._whole_columns:
            self.require(name)
            self._whole_columns[name] = simplify(self.frame[self.names[name][0]], name)
        values = self._whole_columns[name]
        return values if self.rows is None else values[self.rows]

    def take(self, rows: Array) -> "Table":
        """Keep the rows at these positions within this table."""
        table = Table(self.frame, rows if self.rows is None else self.rows[rows])
        table._whole_columns = self._whole_columns
        table.derived = {name: values[rows] for name, values in self.derived.items()}
        return table

    def distinct(self) -> "Table":
        """Each row once, however often its weight repeats it."""
        if self.rows is None:
            return self
        return self.take(np.flatnonzero(np.diff(self.rows, prepend=-1)))

    def column_or_array(self, option: str, given: Any) -> Column:
        """Read an option that is a column's name, or one value for each row of the data."""
        if isinstance(given, str):
            return self[given]
        values = simplify(aligned(option, given, self.frame.index), option)
        return values if self.rows is None else values[self.rows]


def aligned(option: str, given: Any, index: pd.Index) -> pd.Series:
    """Return one value per row: a Series is matched by its index, anything else by position."""
    if isinstance(given, pd.Series) and not given.index.equals(index):
        if not (given.index.is_unique and index.isin(given.index).all()):
            raise AgreemodError(
                f"The index of {option} does not match the data's. Pass a Series on the same "
                "index, or an array with one value per row."
            )
        return given.reindex(index)
    series = to_series(option, given)
    if len(series) != len(index):
        raise AgreemodError(
            f"{option} has {len(series)} values but the data has {len(index)} rows. "
            "Give one value per row."
        )
    return series


def to_series(name: str, values: Any) -> pd.Series:
    """Copy a one-dimensional array of any library into a Series."""
    library = type(values).__module__.split(".")[0]
    if library == "polars" and hasattr(values, "dtype"):
        return _from_polars(values)
    if library == "pyarrow":
        values = values.to_pandas()
    if not pd.api.types.is_list_like(values, allow_sets=False) or getattr(values, "ndim", 1) != 1:
        raise AgreemodError(
            f"{name} must be a one-dimensional array with one value per row; "
            f"got {type(values).__name__}."
        )
    return pd.Series(values, copy=True)


def _from_polars(series: Any) -> pd.Series:
    # polars' own to_pandas would need pyarrow.
    dtype = series.dtype
    if type(dtype).__name__ == "Enum":
        return pd.Series(pd.Categorical(series.to_list(), dtype.categories.to_list(), ordered=True))
    converted = pd.Series(series.to_numpy(), copy=True)
    zone = getattr(dtype, "time_zone", None)
    return converted.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else converted


def to_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    library = type(data).__module__.split(".")[0]
    if library == "polars" and hasattr(data, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if library == "pyarrow" and hasattr(data, "column_names"):
        repeated = [name for name, count in Counter(data.column_names).items() if count > 1]
        if repeated:
            raise AgreemodError(f"The data has duplicate columns {listing(repeated)}. Rename them.")
        return data.to_pandas()
    if isinstance(data, Mapping):
        return _from_mapping(data)
    hint = " To read a file, use am.read_table(path)." if isinstance(data, str) else ""
    raise AgreemodError(
        "data must be a pandas or polars DataFrame, a pyarrow Table or a dict of arrays; "
        f"got {type(data).__name__}.{hint}"
    )


def _from_mapping(data: Mapping[Any, Any]) -> pd.DataFrame:
    if not data:
        return pd.DataFrame()
    columns = {key: to_series(f"Column {key!r}", values) for key, values in data.items()}
    lengths = {key: len(column) for key, column in columns.items()}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{key!r} has {length}" for key, length in lengths.items())
        raise AgreemodError(f"The columns differ in length: {sizes}. Give one value per row.")
    labelled = {key: values for key, values in data.items() if isinstance(values, pd.Series)}
    index = next(iter((labelled or columns).values())).index
    for key, values in labelled.items():
        columns[key] = aligned(repr(key), values, index)
    return pd.DataFrame({key: column.array for key, column in columns.items()}, index=index)
