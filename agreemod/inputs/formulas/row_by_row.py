"""Refusing to predict from a term whose value in one row depends on the other rows."""

from collections.abc import Callable, Mapping

import numpy as np

from ...errors import AgreemodError
from ...numerics.arrays import Array
from ...numerics.moments import magnitude
from ..columns import Column, is_missing
from ..table import Table

_MOST_ROWS = 3000


def _same(first: Column, second: Column) -> bool:
    first, second = np.asarray(first), np.asarray(second)
    if first.shape != second.shape:
        return False
    if first.dtype.kind == second.dtype.kind == "f":
        return bool(
            np.allclose(first, second, 1e-9, 1e-12 * magnitude(first.ravel()), equal_nan=True)
        )
    return bool((first.astype(object) == second.astype(object)).all())


def check_row_by_row(
    label: str, compute: Callable[[Array], Column], inputs: Mapping[str, Column], new: Table
) -> None:
    """Such a term gives other values on a part of the fitted rows, which `compute` evaluates."""
    if all(name in new and _same(values, new[name]) for name, values in inputs.items()):
        return
    known = np.flatnonzero(~np.any([is_missing(values) for values in inputs.values()], axis=0))
    known = known[:: len(known) // _MOST_ROWS + 1]
    whole = compute(known)
    for values in inputs.values():
        order = np.asarray(values[known].argsort())
        for part in np.array_split(order, min(3, len(order))):
            try:
                is_same = _same(compute(known[part]), whole[part])
            except AgreemodError:
                is_same = False
            if not is_same:
                raise AgreemodError(
                    f"{label} depends on other rows, so on new data it would not mean what it did "
                    "in the fit. Use center() or scale(), which remember their constants, or "
                    "compute it as a column."
                )
