"""Divide a grid into blocks, one for each rank."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kingen.grid.axes import Box
from kingen.layout import Part


@dataclass(frozen=True)
class Block:
    """A block is the cells that one rank owns. Its arrays may be padded with a halo of its neighbours' cells."""

    whole: tuple[int, ...]
    periodic: tuple[bool, ...]
    counts: tuple[int, ...]  # It counts the blocks along each axis.
    rank: int

    @property
    def box(self) -> Box:
        places = zip(self.whole, self.counts, self._place, strict=True)
        return tuple(slice(k * cells // count, (k + 1) * cells // count) for cells, count, k in places)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(span.stop - span.start for span in self.box)

    @property
    def _place(self) -> list[int]:
        return [int(k) for k in np.unravel_index(self.rank, self.counts)]

    def neighbour(self, axis: int, step: int) -> int | None:
        """No rank lies beyond a wall, or along an axis that is not divided."""
        place, count = self._place, self.counts[axis]
        place[axis] += step
        if count == 1 or not (self.periodic[axis] or 0 <= place[axis] < count):
            return None
        return int(np.ravel_multi_index(place, self.counts, mode="wrap"))

    def part(self, axis: int, halo: int) -> Part:
        span, first = self.box[axis], 0 if self.neighbour(axis, -1) is None else halo
        return Part(first, first + span.stop - span.start, span.start - first, self.whole[axis])

    def owned(self, halo: int) -> Box:
        """Return the place of the block's own cells in a padded array."""
        parts = (self.part(axis, halo) for axis in range(len(self.whole)))
        return tuple(slice(part.first, part.last) for part in parts)

    def indices(self, halo: int) -> list[np.ndarray]:
        """Return the whole grid's index of each padded cell, along each axis. Halos end at a wall."""
        lines = []
        for axis, (span, cells) in enumerate(zip(self.box, self.whole, strict=True)):
            width = halo * (self.counts[axis] > 1)
            line = np.arange(span.start - width, span.stop + width)
            lines.append(line % cells if self.periodic[axis] else line[(line >= 0) & (line < cells)])
        return lines

    def padded_shape(self, halo: int) -> tuple[int, ...]:
        return tuple(map(len, self.indices(halo)))


def divide(shape: Sequence[int], ranks: int, fewest_cells: int) -> tuple[int, ...]:
    """Return the counts of blocks that leave the least work to the largest. Some ranks may get none.

    >>> divide((100, 100), 9, 10), divide((400, 30), 4, 10), divide((25,), 4, 10)
    ((3, 3), (4, 1), (2,))
    """

    def work(counts: tuple[int, ...]) -> int:
        halo = fewest_cells - 1  # This is about its width.
        return math.prod(-(-cells // n) + halo * (n > 1) for cells, n in zip(shape, counts, strict=True))

    def cost(counts: tuple[int, ...]) -> tuple[int, ...]:
        return work(counts), *reversed(counts)  # Halos across the first axis are contiguous.

    return min(_divisions([max(1, cells // fewest_cells) for cells in shape], ranks), key=cost)


def _divisions(most: Sequence[int], ranks: int) -> Iterator[tuple[int, ...]]:
    if not most:
        yield ()
        return
    for count in range(1, min(most[0], ranks) + 1):
        yield from ((count, *rest) for rest in _divisions(most[1:], ranks // count))
