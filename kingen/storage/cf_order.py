"""NetCDF's readers, such as ParaView, follow the CF conventions: the dimensions come as (t, z, y, x)."""

from dataclasses import replace

import numpy as np

from kingen.grid.axes import AXIS_NAMES, Box
from kingen.results.rows import Rows, piece, whole
from kingen.storage.contents import Entry


def with_space_reversed(entry: Entry) -> Entry:
    """To that order, or back from it. What has times is still read a block at once."""
    count = sum(name in AXIS_NAMES for name in entry.dimensions)
    if count < 2:
        return entry
    values, first = entry.values, len(entry.dimensions) - count
    order = (*range(first), *reversed(range(first, first + count)))
    shape = tuple(values.shape[k] for k in order)

    def read(start: int, stop: int) -> np.ndarray:
        block = values[start:stop].transpose(order) if first else whole(values).T[start:stop]
        return np.ascontiguousarray(block)

    def read_box(box: Box) -> np.ndarray:
        return np.ascontiguousarray(piece(values, tuple(box[k] for k in order)).transpose(order))

    dimensions = tuple(entry.dimensions[k] for k in order)
    return replace(entry, dimensions=dimensions, values=Rows(shape, read, read_box))
