"""A separate analysis for each value of `by`."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import AgreemodError, message_of
from ..files.cells.units import is_unit
from ..inputs.frames import Data, labels_as_typed
from ..inputs.rows import subset_mask
from ..inputs.table import Table
from ..messages import option
from ..numerics.arrays import Array
from .analysis import Analysis
from .request import Request

_MOST_GROUPS = 200
_UNIT_COLUMN = re.compile(r"(?i)units?")


@dataclass(frozen=True)
class Groups:
    """Each group's analysis, or why it has none. `unassigned` rows belong to no group."""

    name: str
    analyses: dict[str, Analysis]
    failures: dict[str, str]
    unassigned: int


def analyse_groups(request: Request, data: Data) -> Groups:
    table, name = Table.snapshot(data), request.by if isinstance(request.by, str) else "group"
    chosen = (
        np.ones(len(table), dtype=bool)
        if request.subset is None
        else subset_mask(request.subset, table.index)
    )
    factor = pd.Categorical(table.column_or_array("by", request.by))
    labels, codes = (
        labels_as_typed(data, name, factor.categories),
        np.unique(factor.codes[chosen & (factor.codes >= 0)]),
    )
    if not 0 < len(codes) <= _MOST_GROUPS:
        raise AgreemodError(
            option("by")
            + f" must give 1 to {_MOST_GROUPS} groups, but {name!r} has {len(codes)} different "
            "values."
        )
    analyses, failures = {}, {}
    for code in codes:
        rows = chosen & (factor.codes == code)
        own = replace(request, subset=rows, unit=request.unit or _own_unit(table, rows), history=())
        try:
            analyses[labels[code]] = Analysis(own, data)
        except AgreemodError as error:
            failures[labels[code]] = message_of(error)
    if not analyses:
        label, reason = next(iter(failures.items()))
        raise AgreemodError(f"No group could be analysed. Where {name} is {label}: " + reason)
    return Groups(name, analyses, failures, int((chosen & (factor.codes < 0)).sum()))


def _own_unit(table: Table, rows: Array) -> str | None:
    """Analytes have different units, which a column named unit can give."""
    for name in filter(_UNIT_COLUMN.fullmatch, table.names):
        units = pd.Series(table[name][rows]).dropna().unique()
        if len(units) == 1 and is_unit(str(units[0])):
            return str(units[0])
    return None
