"""From a sheet of an xlsx workbook to rows of cells."""

import datetime
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from numbers import Integral
from typing import Any

from ..errors import AgreemodError, listing, show, suggestion, warn
from .grid import Row


def unpacked_size(raw: bytes) -> int:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise AgreemodError("The file is a zip archive but not xlsx. Save it as xlsx or CSV.")
        return sum(member.file_size for member in archive.infolist())


def sheet_rows(raw: bytes, sheet: str | int | None) -> list[Row]:
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it skips. None of them holds data.
        warnings.filterwarnings("ignore", module="openpyxl")
        values, formulas = (
            load_workbook(io.BytesIO(raw), read_only=True, data_only=flag) for flag in (True, False)
        )
        name = _choose_sheet(values, sheet)
        rows: list[Row] = []
        for number, (cells, sources) in enumerate(
            zip(_rows(values[name]), _rows(formulas[name]), strict=True), 1
        ):
            for cell, source in zip(cells, sources, strict=True):
                if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                    raise AgreemodError(
                        f"Cell {source.coordinate} holds a formula with no saved result. Open "
                        "the workbook in a spreadsheet program and save it again."
                    )
            if cells:
                rows.append((number, [_plain(cell.value) for cell in cells]))
    return rows


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # The stated size is often wrong, which would cut data off.
    return sheet.iter_rows()


def _plain(value: Any) -> str | int | float:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return str(value)


def _has_table(sheet: Any) -> bool:
    filled = (sum(cell.value is not None for cell in row) for row in _rows(sheet))
    return sum(count > 1 for count in itertools.islice(filled, 200)) > 1


def _choose_sheet(workbook: Any, sheet: str | int | None) -> str:
    names = [each.title for each in workbook.worksheets]
    if sheet is None:
        visible = [each for each in workbook.worksheets if each.sheet_state == "visible"]
        tables = [each.title for each in visible if _has_table(each)] or names[:1]
        if len(tables) > 1:
            warn(
                f"The sheets {listing(tables)} all hold tables, and {tables[0]!r} was read. "
                "Choose another with sheet= (--sheet)."
            )
        return tables[0]
    if sheet in names:
        return str(sheet)
    if isinstance(sheet, Integral) and 0 <= int(sheet) < len(names):
        return names[int(sheet)]
    raise AgreemodError(
        f"The workbook has no sheet {show(sheet)}.{suggestion(sheet, names)} "
        f"Its sheets are {listing(names, 12)}."
    )
