"""How alike two partitions of the same rows are."""

import numpy as np

from .arrays import Array


def adjusted_rand_index(first: Array, second: Array) -> float:
    """Hubert and Arabie's index for two labellings by small whole numbers."""
    joint, in_first, in_second = (
        float(counts @ (counts - 1))
        for counts in map(np.bincount, (first * (second.max() + 1) + second, first, second))
    )
    expected = in_first * in_second / (len(first) * (len(first) - 1))
    room = (in_first + in_second) / 2 - expected
    return (joint - expected) / room if room else 1.0
