"""Counting subjects in a node, where one subject's rows can fall on both sides of a split."""

import numpy as np

from ...numerics.arrays import Array


class Subjects:
    """`codes` number the node's subjects from 0, one for each row.

    If subjects count `equally`, `weights` make them do so. They sum to the number of rows.
    """

    def __init__(self, subject_of_row: Array, equally: bool) -> None:
        present, self.codes = np.unique(subject_of_row, return_inverse=True)
        self.count = len(present)
        self.weights: Array | None = None
        if equally:
            self.weights = (len(self.codes) / self.count / np.bincount(self.codes))[self.codes]

    def mass_left(self, order: Array) -> Array:
        """The rows, or their weight, to the left of each of the n - 1 cuts in this order."""
        if self.weights is None:
            return np.arange(1.0, len(order))
        return self.weights[order[:-1]].cumsum()

    def on_each_side(self, order: Array) -> tuple[Array, Array]:
        """How many subjects are left and right of each of the n - 1 cuts in this order."""
        codes, n = self.codes[order], len(order)
        first = np.unique(codes, return_index=True)[1]
        last = n - 1 - np.unique(codes[::-1], return_index=True)[1]
        started, finished = (np.bincount(rows, minlength=n).cumsum()[:-1] for rows in (first, last))
        return started, self.count - finished

    def both_sides_have(self, least: int, goes_left: Array) -> bool:
        sides = (self.codes[goes_left], self.codes[~goes_left])
        return all(np.count_nonzero(np.bincount(codes)) >= least for codes in sides)
