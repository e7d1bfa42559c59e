"""A quicker argsort, which would otherwise be half of a large tree's time."""

import numpy as np

from ..core.columns import Array

_WORTHWHILE_FROM = 500


def sort_stably(values: Array) -> tuple[Array, Array]:
    """The stable order of finite values, and the values in that order.

    NumPy sorts 16-bit numbers in linear time, and nearly sorted floats almost so. So the values
    are first put into 65,536 bins.
    """
    if len(values) < _WORTHWHILE_FROM:
        order = values.argsort(kind="stable")
        return order, values.take(order)
    bins = values - float(values.min())
    bins /= bins.max() or 1
    bins *= 65535
    order = bins.astype(np.uint16).argsort(kind="stable")
    nearly = values.take(order)
    correction = nearly.argsort(kind="stable")
    return order.take(correction), nearly.take(correction)
