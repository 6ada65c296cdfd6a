"""Values between the cell centres of a uniform grid, by local Lagrange polynomials."""

import numpy as np

from kingen.grid.axes import Array

_WIDTH = 10  # points, so that its order is above any scheme's
_AT_WALLS = 6  # one-sided polynomials through more amplify the solution's own error


def interpolate(values: Array, domain: tuple[float, float], points: Array, is_periodic: bool) -> Array:
    """Along the last axis, at a list of points anywhere in the domain, its ends included.

    >>> interpolate(np.arange(0.5, 12) ** 3, (0, 12), np.array([0, 6, 12]), False).round(9).tolist()
    [0.0, 216.0, 1728.0]
    """
    cells = values.shape[-1]
    position = (points - domain[0]) / (domain[1] - domain[0]) * cells - 0.5  # cell i is at i
    below = np.floor(position).astype(int)
    result = _polynomial(values, position, below + 1 - _WIDTH // 2, _WIDTH)
    if not is_periodic:
        near, width = (below + 1 < _WIDTH // 2) | (below + _WIDTH // 2 >= cells), min(_AT_WALLS, cells)
        first = np.clip(below[near] + 1 - width // 2, 0, cells - width)
        result[..., near] = _polynomial(values, position[near], first, width)
    return result


def regrid(values: Array, cells: int, is_periodic: bool) -> Array:
    """At the centres of another grid on the same domain."""
    if cells == values.shape[-1]:
        return values
    return interpolate(values, (0, cells), np.arange(0.5, cells), is_periodic)


def _polynomial(values: Array, position: Array, first: np.ndarray, width: int) -> Array:
    """Through `width` cells from `first`, which wrap round. Newton's form keeps a constant to the last bit."""
    table = values.take(first + np.arange(width)[:, None], axis=-1, mode="wrap")
    result, binomial = table[..., 0, :].astype(float), np.ones_like(position)
    for k in range(1, width):
        table, binomial = np.diff(table, axis=-2), binomial * (position - first - k + 1) / k
        result += binomial * table[..., 0, :]
    return result
