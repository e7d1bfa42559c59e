"""The columns of stacked files that the files write in different ways, typed one file at a time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..column_types import joined
from ..errors import AgreemodError, GatheredWarnings, message_of, warn
from ..messages import Message, option, prefixed
from ..names import plain_unit
from ..wording import listing, plural
from .cells.dates import DayOrder
from .cells.numbers import is_number_text
from .cells.values import Cells, cleaned, typed
from .columns import Sheet
from .grid import cell_at
from .options import ReadOptions

# No number, date or duration starts otherwise.
_MAY_HAVE_A_TYPE = re.compile(r"[-+\u2212]?[.,]?\d|[A-Za-z]{3,9} \d|(?i:true|false)$")


def some_files(files: Sequence[Path]) -> str:
    more = f" and {plural(len(files) - 1, 'more file')}" if len(files) > 1 else ""
    return f"{str(files[0])!r}{more}"


def _cells(name: str, sheet: Sheet) -> Cells:
    place = sheet.names.index(name) if name in sheet.names else None
    return Cells.of(name, ["" if place is None else cell_at(row, place) for row in sheet.body])


def _day_orders(
    name: str, sheets: Mapping[Path, Sheet], columns: Mapping[Path, Cells]
) -> dict[Path, bool | None]:
    """A file whose dates fit both orders takes that of the files of its format, or else of all."""
    found = {file: order for file, each in columns.items() if (order := DayOrder.of(each.texts))}
    formats = {file: (sheets[file].grid.delimiter, each.separator) for file, each in found.items()}
    known = {(formats[k], each.dayfirst) for k, each in found.items() if each.dayfirst is not None}
    orders, guessed = {file: each.dayfirst for file, each in found.items()}, []
    for file in (file for file, each in found.items() if each.is_ambiguous):
        alike = {order for form, order in known if form == formats[file]}
        if len(choices := alike or {order for _, order in known}) == 1:
            (orders[file],) = choices
            guessed += [] if alike else [file]
    if guessed:
        finding = (
            f"In {some_files(guessed)}, the dates of {name!r} could be either way round. They were "
            f"read with the {'day' if orders[guessed[0]] else 'month'} first, as in the other "
            "files, whose format differs."
        )
        advice = "If that is wrong, read those files alone, with " + option("dayfirst") + "."
        warn(Message(finding, advice, column=name))
    return orders


def check_day_orders(name: str, sheets: Mapping[Path, Sheet], options: ReadOptions) -> None:
    """For a column of dates that was typed whole."""
    firsts = (_cells(name, replace(each, body=each.body[:3])) for each in sheets.values())
    if options.dayfirst is None and any(DayOrder.of(k.texts) or not k.texts for k in firsts):
        _day_orders(name, sheets, {file: _cells(name, each) for file, each in sheets.items()})


def _why_it_stays_text(
    name: str, values: Mapping[Path, pd.Series], units: Mapping[str, Path], texts: Sequence[str]
) -> str | None:
    if len({plain_unit(unit) for unit in units}) > 1:
        each = " and ".join(f"{unit} in {str(file)!r}" for unit, file in units.items())
        return f"Column {name!r} stays text, as its unit differs: {each}."
    kinds = {own.dtype.kind.replace("i", "f"): file for file, own in values.items()}
    if len(kinds) < 2:
        return None
    others = [text for text in texts if not is_number_text(text, ".")]
    return (
        f"Column {name!r} stays text, as it holds different kinds of value in "
        f"{listing(map(str, kinds.values()))}."
        if others  # Codes such as 007 beside 12 lose nothing as text.
        else ""
    )


def typed_by_file(
    whole: pd.Series, sheets: Mapping[Path, Sheet], options: ReadOptions, is_explained: bool
) -> tuple[pd.Series, str] | str:
    """A column that stays text if typed whole, with its unit. Or else any reason to give.

    If it `is_explained`, a warning has named its cells that are not numbers.
    """
    name, texts = str(whole.name), whole.dropna().unique().tolist()
    if not any(_MAY_HAVE_A_TYPE.match(text) for text in texts):
        return ""
    pairs = {file: cleaned(_cells(name, sheet), options) for file, sheet in sheets.items()}
    columns, values = {file: cells for file, (cells, _) in pairs.items()}, {}
    with GatheredWarnings() as said:
        orders = _day_orders(name, sheets, columns) if options.dayfirst is None else {}
        for file, cells in columns.items():
            own = replace(options, dayfirst=orders[file]) if file in orders else options
            try:
                values[file] = typed(cells, options.decimal or ".", own)
            except AgreemodError as error:
                raise AgreemodError(prefixed(f"In {str(file)!r}: ", message_of(error))) from None
        filled = {file: each for file, each in values.items() if each.notna().any()}
        units = {unit: file for file, (_, unit) in pairs.items() if unit}
        reason = _why_it_stays_text(name, filled, units, [] if is_explained else texts)
        if reason is not None or all(each.dtype.kind == "O" for each in filled.values()):
            said.clear()
            return reason or ""
        column = joined(list(values.values()), name, [repr(str(file)) for file in values])
    return column, next(iter(units), "")
