"""Normal scores of ranks, which no outlier can dominate. The differences are sorted only once."""

import numpy as np
from scipy import special

from ...numerics.arrays import Array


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
