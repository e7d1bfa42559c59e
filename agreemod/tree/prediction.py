"""Sending new rows down a fitted tree."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listing, plural, warn
from ..inputs.measurements import complete_rows, read_new_data
from ..inputs.sample import Sample
from ..numerics.arrays import Array
from .engine.growth import Node


def route(nodes: Sequence[Node], sample: Sample, newdata: Any) -> tuple[Array, pd.Index]:
    """The position of the deepest node that each new row reaches, and the rows' index."""
    used = {node.split.covariate for node in nodes if node.split is not None}
    table = read_new_data(sample, newdata, [sample.variables[position] for position in used])
    values = {}
    for position in sorted(used):
        variable = sample.variables[position]
        rows = complete_rows(table, [variable])
        values[position] = np.full(len(table), np.nan)
        if len(rows):
            known = table.take(rows)
            encode = sample.covariates[position].encode
            values[position][rows] = encode(variable.evaluate(known), known.index)

    reached = np.zeros(len(table), dtype=np.intp)
    # Depth first, a node's left child comes next and its right child when that side is done.
    pending = [np.arange(len(table))]
    stopped: dict[str, int] = {}
    for position, node in enumerate(nodes):
        rows = pending.pop()
        reached[rows] = position
        if node.split is not None:
            x = values[node.split.covariate][rows]
            left, right = rows[node.split.goes_left(x)], rows[node.split.goes_right(x)]
            pending += [right, left]
            if stuck := len(rows) - len(left) - len(right):
                name = sample.covariates[node.split.covariate].name
                stopped[name] = stopped.get(name, 0) + stuck
    if stopped:
        warn(
            f"{plural(sum(stopped.values()), 'row')} stopped above the leaves, at a missing value "
            f"or an unseen level of {listing(stopped)}. Each gets the deepest node that it reached."
        )
    return reached, table.index
