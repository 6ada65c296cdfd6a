"""Uniform grids and their cell centres."""

import numpy as np

from kingen.grid.axes import Array
from kingen.layout import Grid


def uniform_grid(domain: tuple[float, float], cells: int) -> Grid:
    return Grid(cells, domain[0], (domain[1] - domain[0]) / cells)


def centres(grid: Grid) -> Array:
    return grid.left + np.arange(0.5, grid.cells) * grid.dx


def uniform_grids(
    intervals: tuple[tuple[float, float], ...], cells: int | tuple[int, ...]
) -> tuple[Grid, ...]:
    return tuple(
        map(uniform_grid, intervals, cells if isinstance(cells, tuple) else (cells,) * len(intervals))
    )


def points_of(grids: tuple[Grid, ...]) -> Array | tuple[Array, ...]:
    """The centres: an array in one dimension, and otherwise one for each axis, which broadcast."""
    if len(grids) == 1:
        return centres(grids[0])
    return tuple(np.meshgrid(*map(centres, grids), indexing="ij", sparse=True))
