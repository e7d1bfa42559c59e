"""Each row's or subject's share of a fit's information, as the model has it.

The jackknife and HC3 sum over these units, so a unit with a large share makes them unsteady.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array
from .basis import block_diagonal, cross, inverse_root
from .records import Equations


def _by_size(groups: Array) -> Iterator[tuple[Array, Array]]:
    """The groups of each size, and their rows as a matrix with a line for each group."""
    counts, order = np.bincount(groups), np.argsort(groups, kind="stable")
    starts = np.cumsum(counts) - counts
    for size in np.unique(counts):
        members = np.flatnonzero(counts == size)
        yield members, order[starts[members, None] + np.arange(size)]


def _smaller_gram(blocks: Array) -> Array:
    """A'A or AA', which have the same eigenvalues apart from zeros."""
    return blocks.mT @ blocks if blocks.shape[1] > blocks.shape[2] else blocks @ blocks.mT


def scores_without_each(part: Equations, groups: Array) -> Array | None:
    """Each group's scores, enlarged as if the information lacked that group's own.

    For least squares this makes one step equal a refit. None if a term rests on one group.
    """
    root, scale = inverse_root(cross(part.columns, part.weights)), np.sqrt(part.weights)
    steps = np.empty((int(groups.max()) + 1, len(root)))
    for members, rows in _by_size(groups):
        blocks = part.columns[rows] @ root * scale[rows, None]
        z, gram = (part.residuals * scale)[rows, None], _smaller_gram(blocks)
        is_large = np.trace(gram, axis1=1, axis2=2) > 0.5
        if (np.linalg.eigvalsh(gram[is_large]) > 1 - 1e-10).any():
            return None
        rest = np.eye(gram.shape[1]) - gram
        if blocks.shape[1] > blocks.shape[2]:
            steps[members] = np.linalg.solve(rest, blocks.mT @ z)[..., 0]
        else:
            steps[members] = (blocks.mT @ np.linalg.solve(rest, z))[..., 0]
    return steps @ np.linalg.inv(root)


@dataclass(frozen=True)
class Units:
    """Without `groups`, each row is a unit."""

    bias: Equations
    sd: Equations
    to_design: Array
    groups: Array | None

    @cached_property
    def _root(self) -> Array:
        parts = self.bias, self.sd
        return block_diagonal(*(inverse_root(cross(k.columns, k.weights)) for k in parts))

    def joint_df(self, matrix: Array) -> float:
        """The denominator df for several constraints: η - q + 1, with η of a like Wishart law."""
        q, (n, p) = len(matrix), self.bias.columns.shape
        along = self._root @ np.linalg.qr((matrix @ self.to_design @ self._root).T)[0]
        parts = [
            part.columns @ own * np.sqrt(part.weights)[:, None]
            for part, own in ((self.bias, along[:p]), (self.sd, along[p:]))
            if np.abs(own).max() > 0
        ]
        groups, variance = np.arange(n) if self.groups is None else self.groups, 0.0
        for _, rows in _by_size(groups):
            shares = _smaller_gram(np.concatenate([each[rows] for each in parts], axis=1))
            traces = np.trace(shares, axis1=1, axis2=2)
            variance += float(np.vdot(shares, shares) + traces @ traces)
        return max(min(int(groups.max()), q * (q + 1) / variance) - q + 1, 1)
