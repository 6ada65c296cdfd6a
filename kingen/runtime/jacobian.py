"""The sparse Jacobian of the spatial operator, by central differences of many columns at once.

Columns whose cells are too far apart to share a row take one evaluation (Curtis, Powell and Reid, 1974).
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from kingen.grid.axes import Array
from kingen.layout import SideKind
from kingen.runtime.state import State

_INCREMENT = 1e-6  # This share of a variable's range is far below the ripples that the sensor ignores.
_CONSTANT = 1e-3  # With a range under this share of its size, such an increment would be lost in round-off.
_CLOSURE_RADIUS = 3  # A closure reads so many cells farther than the stencil does.


def sparse_jacobian(state: State) -> csr_array:
    """Return the derivative of the rates by the conserved variables of the present moments."""
    size = state.moments[0].size
    values, rows, columns = (np.concatenate(part) for part in zip(*_entries(state), strict=True))
    return csr_array((values, (rows, columns)), shape=(size, size))


def _entries(state: State) -> Iterator[tuple[Array, Any, Any]]:
    u = state.moments[0]
    index = np.arange(u.size).reshape(u.shape)
    groups = [list(_groups(state, axis)) for axis in range(u.ndim - 1)]
    for row, (increment, is_sensed) in enumerate(_increments(state)):
        # The cells that alone hold a variable's extremes set the sensor's scales, and so may reach every row.
        places = (index[row][u[row] == end] for end in (u[row].min(), u[row].max()))
        extremes = [int(cells[0]) for cells in places if len(cells) == 1 and is_sensed]
        for cell in extremes:
            slope = _slope(state, np.unravel_index(cell, u.shape), increment, is_sensed, moves_scales=True)
            yield slope[slope != 0], index[slope != 0], np.full(np.count_nonzero(slope), cell)
        for group in product(*groups):
            members, nearest = (np.ix_(*lines) for lines in zip(*group, strict=True))
            slope, column = _slope(state, (row, *members), increment, is_sensed), index[row][nearest]
            kept = (slope != 0) & ~np.isin(column, extremes)
            yield slope[kept], index[kept], np.broadcast_to(column, u.shape)[kept]


def _increments(state: State) -> Iterator[tuple[float, bool]]:
    """Yield each variable's increment, and whether the sensor sees it. Any would look rough on a constant.

    A variable that is about 0 takes its size from what it would gain in a step: at its present rate, and from
    a change of another variable by that one's size.
    """
    u = state.moments[0].reshape(len(state.moments[0]), -1)
    state.advance(state.clock.t, 0)
    fastest = max(1 / (state.clock.stable_step or np.inf), state.maxima.source_rate) or np.inf
    own, middle = abs(u).max(axis=1), [cells // 2 for cells in state.shape]
    gains = [
        size * _slope(state, (k, *middle), _INCREMENT * size, False) for k, size in enumerate(own) if size
    ]
    rates = abs(np.nan_to_num([state.rhs(state.moments, state.moments), *gains], posinf=0, neginf=0))
    sizes = np.maximum(own, rates.max(axis=0).reshape(u.shape).max(axis=1) / fastest)
    for size, spread in zip(sizes, np.ptp(u, axis=1), strict=True):
        scale = size or sizes.max() or 1.0
        is_sensed = spread >= _CONSTANT * scale
        yield _INCREMENT * (spread if is_sensed else scale), is_sensed


def _groups(state: State, axis: int) -> Iterator[tuple[Any, Any]]:
    """Yield the cells of each group along an axis, and for every cell the nearest of them."""
    cells, is_periodic = state.shape[axis], state.kernel.traits.sides[2 * axis].kind == SideKind.PERIODIC
    count = max(cells // (2 * (state.kernel.sizes.halo + _CLOSURE_RADIUS * (not is_periodic)) + 1), 1)
    starts = np.arange(count + 1) * cells // count
    for offset in range(np.diff(starts).max()):
        members = (starts[:-1] + offset)[np.diff(starts) > offset]
        ring = (
            np.concatenate([members[-1:] - cells, members, members[:1] + cells]) if is_periodic else members
        )
        yield members, ring[np.searchsorted((ring[1:] + ring[:-1]) / 2, np.arange(cells))] % cells


def _slope(state: State, cells: Any, increment: float, is_sensed: bool, moves_scales: bool = False) -> Array:
    """Where a state on one side has no rates, as beyond a bound, the difference is taken on the other."""
    base, rates = state.copy_moments(), []
    for change in increment, -increment:
        moved = base.copy()
        moved[0][cells] += change
        if moves_scales:
            state.moments[:] = moved
        rates.append(state.rhs(moved, moved if is_sensed else base))
    if moves_scales:
        state.moments[:] = base
    slope = (rates[0] - rates[1]) / (2 * increment)
    if np.isfinite(slope).all():
        return slope
    forth, back = (np.array(rates) - state.rhs(base, base)) / increment
    return np.where(np.isfinite(slope), slope, np.where(np.isfinite(forth), forth, -back))
