"""`read_table`: a clean frame from a file as people really save it."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import AgreemodError, listing, show, suggestion, warn
from ..options import check_choice, check_count, check_flag
from .delimited import decode, split_rows
from .grid import tidy, to_columns
from .values import typed_columns, warn_of_lookalikes
from .workbook import sheet_rows, unpacked_size

MAX_BYTES = 500_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# The package that a format needs, and the extra of agreemod that installs it.
_OPTIONAL = {
    ".parquet": ("pyarrow", "parquet"),
    ".pq": ("pyarrow", "parquet"),
    ".sav": ("pyreadstat", "spss"),
    ".zsav": ("pyreadstat", "spss"),
}
_TYPED_FORMATS = (*_OPTIONAL, ".dta", ".sas7bdat", ".xpt")


def read_table(
    path: str | os.PathLike[str],
    sheet: str | int | None = None,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, Parquet, Stata, SPSS or SAS file into a clean frame.

    Each option is found from the file unless it is given. Where the file is ambiguous, the
    error names the option that settles it.

    Parameters
    ----------
    path : str or Path
        At most 500 MB, after unpacking for a workbook or Parquet.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 0. By default the first that holds a table.
    encoding : str, optional
    delimiter : str, optional
    decimal : {".", ","}, optional
        The other mark is then a thousands separator.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    header : int, optional
        The line of the column names, counted from 1.

    Returns
    -------
    DataFrame
        A column becomes numbers or dates only if all of it is; "<0.5" keeps its column as text.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import agreemod as am
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "study.csv")
    ...     _ = path.write_text("Glucose study\\n\\nnew; old\\n5,1; 5,3\\n6,2; n/a\\n")
    ...     am.read_table(path)
       new  old
    0  5.1  5.3
    1  6.2  NaN
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if delimiter is not None and (
        not isinstance(delimiter, str) or delimiter[:1] != delimiter or delimiter in '"\r\n'
    ):
        raise AgreemodError(f"delimiter must be one character, such as ';'; got {show(delimiter)}.")
    dayfirst = None if dayfirst is None else check_flag("dayfirst", dayfirst)
    header = None if header is None else check_count("header", header, 1)
    file = _existing_file(path)
    try:
        _check_size(file.stat().st_size)
        raw = None if file.suffix.lower() in _TYPED_FORMATS else file.read_bytes()
        is_workbook = raw is not None and raw.startswith(_ZIP)
        if sheet is not None and not is_workbook:
            raise AgreemodError(
                f"{file.name!r} is not a workbook, so it has no sheet. Leave it out."
            )
        if raw is None:
            return _checked_names(_read_typed(file, encoding))
        if raw.startswith(_OLD_EXCEL):
            raise AgreemodError(
                "The file is an old .xls workbook, or has a password. Save it as plain xlsx or CSV."
            )
        if is_workbook:
            _check_size(unpacked_size(raw), " unpacked")
            rows, delimiter = sheet_rows(raw, sheet), ";"  # Its text cells follow a locale too.
        else:
            rows, delimiter = split_rows(decode(raw, encoding), delimiter)
    except (AgreemodError, Warning):
        raise
    except Exception as error:
        # Each format's library has its own exceptions for a damaged file.
        reason = " ".join(str(error).split()) or type(error).__name__
        raise AgreemodError(
            f"Cannot read {file.name!r}: {reason}. Check that it opens in its own program."
        ) from error
    columns = to_columns(rows, header, is_text=not is_workbook)
    return _checked_names(typed_columns(columns, decimal, dayfirst, delimiter))


def _existing_file(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise AgreemodError(f"path must be the name of a file; got {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    if not os.path.isfile(file):
        readable = os.path.isdir(file.parent) and os.access(file.parent, os.R_OK)
        near = suggestion(file.name, os.listdir(file.parent)) if readable else ""
        hint = " It is a folder or a stream." if os.path.exists(file) else near
        raise AgreemodError(f"There is no file {str(file)!r}.{hint}")
    return file


def _check_size(size: int, state: str = "") -> None:
    if size > MAX_BYTES:
        raise AgreemodError(
            f"The file is too large: {size / 1e6:,.0f} MB{state}, above the limit of "
            f"{MAX_BYTES / 1e6:,.0f} MB. Read it with pandas or polars, and pass the frame."
        )


def _read_parquet(file: Path) -> pd.DataFrame:
    from pyarrow import parquet

    stored = parquet.read_metadata(file)
    groups = map(stored.row_group, range(stored.num_row_groups))
    _check_size(sum(group.total_byte_size for group in groups), " unpacked")
    return pd.read_parquet(file)


def _read_typed(file: Path, encoding: str | None) -> pd.DataFrame:
    """Read a format that stores each column's type."""
    suffix = file.suffix.lower()
    readers: dict[str, Any] = {
        ".sav": pd.read_spss,
        ".zsav": pd.read_spss,
        # Value labels say nothing of an order, which would change how a tree splits.
        ".dta": partial(pd.read_stata, order_categoricals=False),
        ".sas7bdat": partial(pd.read_sas, encoding=encoding or "infer"),
        ".xpt": partial(pd.read_sas, encoding=encoding or "latin-1"),
    }
    try:
        frame = readers.get(suffix, _read_parquet)(file)
    except ImportError:
        package, extra = _OPTIONAL[suffix]
        raise AgreemodError(
            f"Reading {suffix} files needs {package}, the extra agreemod[{extra}]. "
            f"Install it with: pip install {package}"
        ) from None
    frame = frame.rename(columns=tidy)
    frame.attrs = {}
    for name, column in list(frame.items()):
        if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "string":
            trimmed = column.map(tidy)
            frame[name] = trimmed.where(trimmed != "")
            warn_of_lookalikes(name, list(frame[name].dropna().unique()))
        elif suffix == ".xpt" and column.dtype.kind == "f":
            # pandas turns this format's zero into its smallest positive number.
            frame[name] = column.mask(column == 16.0**-65, 0.0)
    return frame


def _checked_names(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        warn(f"The file has duplicate columns named {listing(repeated)}. Rename any that you use.")
    return frame
