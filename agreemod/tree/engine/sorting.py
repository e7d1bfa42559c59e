"""A quicker argsort, which would otherwise be half of a large tree's time."""

import numpy as np

from ...numerics.arrays import Array

_WORTHWHILE_FROM = 500
_FITS_IN_CACHE = 2**17
_RANGES = 32


def sort_stably(values: Array) -> tuple[Array, Array]:
    """The stable order of finite values, and the values in that order."""
    if len(values) <= _FITS_IN_CACHE:
        return _sort_by_bins(values)
    # Many values are first dealt into ranges, so that each is sorted within the cache.
    ranges = _bins(values, _RANGES - 1).astype(np.uint8)
    order = ranges.argsort(kind="stable")
    ordered = values.take(order)
    ends = ranges.take(order).searchsorted(np.arange(1, _RANGES, dtype=np.uint8))
    for positions, part in zip(np.split(order, ends), np.split(ordered, ends), strict=True):
        within, part[:] = _sort_by_bins(part)
        positions[:] = positions.take(within)
    return order, ordered


def _sort_by_bins(values: Array) -> tuple[Array, Array]:
    """NumPy sorts 16-bit numbers in linear time, and nearly sorted floats almost so."""
    if len(values) < _WORTHWHILE_FROM:
        order = values.argsort(kind="stable")
        return order, values.take(order)
    order = _bins(values, 2**16 - 1).astype(np.uint16).argsort(kind="stable")
    nearly = values.take(order)
    correction = nearly.argsort(kind="stable")
    return order.take(correction), nearly.take(correction)


def _bins(values: Array, last: int) -> Array:
    bins = values - float(values.min())
    bins /= bins.max() or 1
    bins *= last
    return bins
