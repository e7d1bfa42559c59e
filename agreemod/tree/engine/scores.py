"""What a node's tests look at: scores of its standardised differences."""

import math

import numpy as np
from scipy import special

from ...numerics.arrays import Array

TARGETS = {"both": slice(0, 2), "bias": slice(0, 1), "sd": slice(1, 2)}
# A score with less variance than this, after the other is taken out, adds no dimension.
_RANK_TOLERANCE = 1e-9


def moment_scores(z: Array) -> Array:
    """The transformation (z, z²) of the conditional inference tree."""
    scores = np.empty((2, len(z)))
    scores[0] = z
    np.multiply(z, z, out=scores[1])
    return scores


def normal_scores(z: Array) -> Array:
    """The derivatives of the normal log-likelihood in the mean and the SD, at their estimates."""
    variance = float(z @ z) / len(z)
    scores = moment_scores(z)
    scores[0] /= variance
    scores[1] -= variance
    scores[1] /= variance**1.5
    return scores


def normalise(scores: Array, whiten: bool, weights: Array | None = None) -> Array:
    """Centre the rows and give them unit variance, in place. With `whiten`, decorrelate them.

    Rows that are constant, or with `whiten` redundant, are left out. With `weights`, which sum
    to n, the moments are weighted, and so are the scores that are returned.
    """
    n = scores.shape[1]
    kept: list[int] = []
    for position, row in enumerate(scores):
        row -= float(np.add.reduce(row) if weights is None else row @ weights) / n
        if whiten and kept:
            row -= (float((row if weights is None else row * weights) @ scores[0]) / n) * scores[0]
        variance = float((row if weights is None else row * weights) @ row) / n
        if variance > _RANK_TOLERANCE:
            row *= 1 / math.sqrt(variance)
            kept.append(position)
    scores = scores if len(kept) == len(scores) else scores[kept]
    return scores if weights is None else scores * weights


def dense_ranks(values: Array, resolution: float) -> Array:
    """Number the distinct values from 0. Those within `resolution` are equal on paper."""
    order = values.argsort()
    ordered, codes = values.take(order), np.zeros(len(values), dtype=np.intp)
    codes[order[1:]] = (ordered[1:] - ordered[:-1] > resolution).cumsum()
    return codes


def rank_scores(codes: Array, weights: Array | None = None) -> Array:
    """Φ⁻¹(mid-rank / (n + 1)). `weights`, which sum to n, say how much each row counts."""
    n = len(codes)
    if codes.max() > 8 * n:  # A small node of a large tree.
        codes = np.unique(codes, return_inverse=True)[1]
    counts = np.bincount(codes, weights)
    shares = (counts.cumsum() - (counts - 1) / 2) / (n + 1)
    if len(shares) <= n:
        return special.ndtri(shares).take(codes)
    return special.ndtri(shares.take(codes))
