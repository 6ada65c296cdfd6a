"""Fixed samples of a domain, of its sides and of its directions."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from kingen.grid.axes import Array

_STEPS = np.array([[(5**0.5 - 1) / 2], [2**0.5 - 1], [3**0.5 - 1]])
_ALONG_A_SIDE = (0.5, 0, 1, 0.25, 0.75)


def spread(count: int) -> Array:
    """Three rows that fill [0, 1) from 0, in step with no period and not with each other."""
    return np.arange(count) * _STEPS % 1


SPREADS = spread(128)


def spots_on(
    side: int, intervals: Sequence[tuple[float, float]], primitives: Array
) -> Iterator[tuple[tuple[float, ...], Array]]:
    """Positions on a side, the middle first, each with the state of the cell beside it."""
    lines = []
    for axis, ((low, high), cells) in enumerate(zip(intervals, primitives.shape[1:], strict=True)):
        indices = dict.fromkeys(round(share * (cells - 1)) for share in _ALONG_A_SIDE)
        along = [(index, low + (index + 0.5) * (high - low) / cells) for index in indices]
        lines.append([(-1, high) if side % 2 else (0, low)] if axis == side // 2 else along)
    for spot in product(*lines):
        cell, position = zip(*spot, strict=True)
        yield position, primitives[:, *cell]


def directions(count: int, dimension: int) -> Array:
    """Unit vectors of shape (count, dimension), spread evenly but for their sign."""
    angle, height = np.pi * spread(count)[0], (2 * np.arange(0.5, count) / count - 1) * (dimension == 3)
    radius = np.sqrt(1 - height**2)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height][:dimension], axis=1)
