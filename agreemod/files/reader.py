"""`read_table`: a clean frame from a file as people really save it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..errors import AgreemodError, GatheredWarnings, listing, suggestion, warn
from .columns import assemble
from .header import find_header
from .options import ReadOptions
from .statistical import PARQUET, SUFFIXES, parquet_size, read_statistical
from .text import read_text
from .workbook import OLD_EXCEL, ZIP, read_sheet, unpacked_size

MAX_BYTES = 500_000_000
_Codes: TypeAlias = str | float | Sequence[str | float]


def read_table(
    path: str | os.PathLike[str],
    sheet: str | int | None = None,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | Sequence[int] | None = None,
    na_values: _Codes | Mapping[str, _Codes] | None = None,
    durations: str | None = None,
    labels: bool = True,
) -> pd.DataFrame:
    """Read a text, Excel, OpenDocument, Parquet, Stata, SPSS or SAS file into a clean frame.

    Each option is found from the file unless it is given. Where the file is ambiguous, the
    error names the option that settles it.

    Parameters
    ----------
    path : str or Path
        At most 500 MB, after unpacking for a workbook or Parquet. One that would not fit in
        the free memory is refused too.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 0. By default the first that holds a table.
    encoding : str, optional
    delimiter : str, optional
    decimal : {".", ","}, optional
        The other mark is then a thousands separator.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    header : int or tuple of int, optional
        The line of the column names, counted from 1. ``(1, 2)`` joins two lines.
    na_values : number, str, list of them, or dict by column, optional
        Your own codes for a missing value, such as ``[-999, "<LOQ"]``.
    durations : {"h:mm", "m:ss"}, optional
        Read texts such as 1:45 as durations of this form.
    labels : bool
        Whether an SPSS or Stata column shows its labels, if each of its values has one.

    Returns
    -------
    DataFrame
        A column becomes numbers or dates only if all of it is; "<0.5" keeps its column as text.
        Units that the file gives are in ``attrs["units"]``, and the reader's warnings in
        ``attrs["warnings"]``, where `report` finds them.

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
    options = ReadOptions(
        encoding, delimiter, decimal, dayfirst, header, na_values, durations, labels
    )
    file = _existing_file(path)
    try:
        with GatheredWarnings() as messages:
            frame = _read(file, sheet, options)
            _check_names(frame, na_values)
    except (AgreemodError, Warning):
        raise
    except Exception as error:
        # Each format's library has its own exceptions for a damaged file.
        reason = " ".join(str(error).split()) or type(error).__name__
        raise AgreemodError(
            f"Cannot read {file.name!r}: {reason}. Check that it opens in its own program."
        ) from error
    frame.attrs["warnings"] = list(messages)
    return frame


def _check_names(frame: pd.DataFrame, na_values: object) -> None:
    if isinstance(na_values, Mapping) and (unknown := [n for n in na_values if n not in frame]):
        raise AgreemodError(
            f"na_values names {listing(unknown)}, but the columns are {listing(frame, 12)}."
        )
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        warn(f"The file has duplicate columns named {listing(repeated)}. Rename any that you use.")


def _read(file: Path, sheet: str | int | None, options: ReadOptions) -> pd.DataFrame:
    _check_size(file.stat().st_size)
    with file.open("rb") as stream:
        is_statistical = file.suffix.lower() in SUFFIXES
        if not is_statistical and stream.read(4) in (ZIP, OLD_EXCEL):
            raw = file.read_bytes()
            _check_size(unpacked_size(raw), " unpacked")
            grid = read_sheet(raw, sheet)
            return assemble(find_header(grid, options.header_lines), grid, options)
        if sheet is not None:
            raise AgreemodError(
                f"{file.name!r} is not a workbook, so it has no sheet. Leave it out."
            )
        if not is_statistical:
            return read_text(stream, options)
    if file.suffix.lower() in PARQUET:
        _check_size(parquet_size(file), " unpacked")
    return read_statistical(file, options)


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
