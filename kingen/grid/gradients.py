"""Derivatives of saved fields, for outputs that hold `dx`, `dy` or `dz`."""

from functools import cache

import numpy as np
import sympy as sp

from kingen.grid.axes import Array

RADIUS = 4  # eighth order, as high as any scheme
_AT_WALLS = 5  # points; one-sided differences over more amplify the solution's own error


def gradient(values: Array, spacing: float, is_periodic: bool) -> Array:
    """Along the last axis.

    >>> gradient(np.arange(1.0, 11.0) ** 3, 1.0, is_periodic=False).round(9)[[0, 5, 9]].tolist()
    [3.0, 108.0, 300.0]
    """
    cells = values.shape[-1]
    offsets = range(-RADIUS, RADIUS + 1)
    result = np.zeros_like(values)
    for offset, weight in zip(offsets, _weights(offsets), strict=True):
        result += weight * np.roll(values, -offset, axis=-1)
    if not is_periodic:
        points = min(_AT_WALLS, cells)
        for cell in {*range(min(RADIUS, cells)), *range(max(cells - RADIUS, 0), cells)}:
            first = min(max(cell - points // 2, 0), cells - points)
            result[..., cell] = values[..., first : first + points] @ _weights(
                range(first - cell, first - cell + points)
            )
    return result / spacing


@cache
def _weights(offsets: range) -> Array:
    return np.array(sp.finite_diff_weights(1, offsets, 0)[1][-1], dtype=float)
