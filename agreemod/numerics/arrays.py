"""The type that every numerical function takes and returns."""

from collections.abc import Iterator
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# Steps of this size never repeat, so they spread points evenly with no seed.
GOLDEN = (5**0.5 - 1) / 2
_BLOCK = 2**18


def row_blocks(n: int) -> Iterator[slice]:
    """Sums over many rows go in these, so that their temporary arrays stay small."""
    return (slice(start, start + _BLOCK) for start in range(0, n, _BLOCK))
