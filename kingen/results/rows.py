"""Arrays over time that stay on disk, and are read a block of times at once."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from kingen.runtime.state import Array

_BLOCK = 2**20  # numbers


@dataclass(frozen=True)
class Rows:
    """`read(start, stop)` gives those times. A slice reads some, and a call reads all."""

    shape: tuple[int, ...]
    read: Callable[[int, int], Array]

    def __getitem__(self, times: slice) -> Array:
        start, stop, _ = times.indices(self.shape[0])
        return self.read(start, stop)

    def __call__(self) -> Array:
        return self.read(0, self.shape[0])


Series = Array | Rows


def whole(series: Series) -> Array:
    return series() if isinstance(series, Rows) else series


def blocks(shape: tuple[int, ...], size: int = _BLOCK) -> Iterator[slice]:
    """
    >>> [(block.start, block.stop) for block in blocks((5, 10), size=20)]
    [(0, 2), (2, 4), (4, 5)]
    """
    length = max(1, size // max(1, math.prod(shape[1:])))
    return (slice(start, min(start + length, shape[0])) for start in range(0, shape[0], length))
