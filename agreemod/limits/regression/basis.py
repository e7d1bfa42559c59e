"""Orthogonal columns for a design, on which every estimator works."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import AgreemodError
from ...numerics.arrays import Array
from ...wording import listing

_WHOLE_SPLINE = re.compile(r"\b(cr|cs|cc|te)\(")
_BLOCK_CELLS = 2**20


@dataclass(frozen=True)
class Basis:
    """Orthogonal columns with unit mean square: `columns` = `matrix` @ `to_design`."""

    names: Sequence[str]
    columns: Array
    to_design: Array
    matrix: Array

    @classmethod
    def of(cls, matrix: Array, names: Sequence[str]) -> "Basis":
        from scipy.linalg import qr

        n, lengths = len(matrix), np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
        if n < len(names):
            raise AgreemodError(f"Too few rows: {n} for {len(names)} coefficients.")
        scaled = np.divide(matrix, np.where(lengths > 0, lengths, 1), order="F")
        columns, triangle = qr(scaled, overwrite_a=True, mode="economic", check_finite=False)
        if len(redundant := np.flatnonzero(np.abs(triangle.diagonal()) < 1e-11)):
            raise _collinear(triangle, names, int(redundant[0]))
        columns *= math.sqrt(n)
        to_design = np.linalg.inv(triangle) * math.sqrt(n) / lengths[:, None]
        return cls(names, columns, to_design, matrix)

    def take(self, rows: Array) -> tuple["Basis", Array]:
        """A basis for some rows, and the matrix that brings its coefficients to this one."""
        part = Basis.of(self.columns[rows], self.names)
        whole_way = self.to_design @ part.to_design
        return replace(part, to_design=whole_way, matrix=self.matrix[rows]), part.to_design

    def project(self, values: Array) -> Array:
        return values @ self.columns / len(values)

    def residuals(self, values: Array) -> Array:
        return values - self.columns @ self.project(values)

    def constant_coefficients(self) -> Array | None:
        """The design's coefficients that give 1 in every row, if there are any."""
        ones = np.ones(len(self.columns))
        if np.abs(self.residuals(ones)).max() > 1e-8:
            return None
        found = self.to_design @ self.project(ones)
        sizes = np.sqrt(np.einsum("ij,ij->j", self.matrix, self.matrix) / len(ones))
        return np.where(np.abs(found) * sizes > 1e-7, found, 0)


def _collinear(triangle: Array, names: Sequence[str], first: int) -> AgreemodError:
    weights = np.linalg.lstsq(triangle[:first, :first], triangle[:first, first])[0]
    partners = [names[column] for column in range(first) if abs(weights[column]) > 1e-7]
    cause = f"is collinear with {listing(partners)}" if partners else "is zero in every row"
    remedy = "Remove one such term."
    if _WHOLE_SPLINE.search(names[first]) and "constraints" not in names[first]:
        remedy = 'That spline includes a constant: add constraints="center" to its arguments.'
    return AgreemodError(f"The term {names[first]!r} {cause}. {remedy}")


def block_diagonal(first: Array, second: Array) -> Array:
    joined = np.zeros((len(first) + len(second),) * 2)
    joined[: len(first), : len(first)], joined[len(first) :, len(first) :] = first, second
    return joined


def row_blocks(matrix: Array) -> Iterator[slice]:
    """Stretches of rows, so that no step needs a second copy of a large matrix."""
    size = max(256, _BLOCK_CELLS // max(matrix.shape[1], 1))
    return (slice(start, start + size) for start in range(0, max(len(matrix), 1), size))


def cross(left: Array, weights: Array, right: Array | None = None) -> Array:
    """left' diag(weights) right. Without `right` it is left's own, for weights of at least 0."""
    total = np.zeros((left.shape[1], (left if right is None else right).shape[1]))
    for rows in row_blocks(left if right is None or left.size > right.size else right):
        if right is None:
            scaled = left[rows] * np.sqrt(weights[rows, None])
            total += scaled.T @ scaled
        else:
            total += (left[rows].T * weights[rows]) @ right[rows]
    return total


def inverse_root(gram: Array) -> Array:
    """R for which R' gram R is the identity."""
    return np.linalg.inv(np.linalg.cholesky(gram)).T


def squared_lengths(matrix: Array, root: Array) -> Array:
    """Of each row of matrix @ root."""
    parts = (matrix[rows] @ root for rows in row_blocks(matrix))
    return np.concatenate([np.einsum("ij,ij->i", each, each) for each in parts])


def sums_by_group(matrix: Array, groups: Array) -> Array:
    return np.column_stack([np.bincount(groups, column) for column in matrix.T])
