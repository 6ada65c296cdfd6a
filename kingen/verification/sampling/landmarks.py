"""The values of a variable at which a model changes: edges, switches and zeros, on whatever scale."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, islice

import numpy as np
import sympy as sp

from kingen.symbolic.lookups import Lookup
from kingen.verification.sampling.points import Array, evaluate, with_constants
from kingen.verification.table_facts import telling_arguments

_MOST_PARTS = 24  # for each variable
_MOST_ZEROS = 8  # of each part
_MAGNITUDES = np.logspace(-40, 40, 1601)
_GRID = np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])


def landmarks(
    variable: sp.Symbol, expressions: Iterable[sp.Expr], constants: Mapping[sp.Symbol, float]
) -> Array:
    """Sorted: where a part that holds no other variable changes its sign, or comes closest to zero."""
    known = {variable, *constants}
    parts = (p for e in expressions for p in _parts(e) if p.has(variable) and p.free_symbols <= known)
    found = [_zeros(part, variable, constants) for part in islice(dict.fromkeys(parts), _MOST_PARTS)]
    return np.unique(np.concatenate([[0.0], *found]))


def _parts(expression: sp.Expr) -> Iterator[sp.Expr]:
    for node in sp.preorder_traversal(expression):
        if node.is_Add:
            yield node
        elif isinstance(node, Lookup):
            yield from (node.args[0] - value for value in telling_arguments(node))
        elif isinstance(node, sp.Rel):
            yield node.lhs - node.rhs
        elif isinstance(node, sp.Max | sp.Min):
            yield from (first - second for first, second in combinations(node.args, 2))


def _zeros(part: sp.Expr, variable: sp.Symbol, constants: Mapping[sp.Symbol, float]) -> Array:
    """The local minima of |part| on a logarithmic grid, each narrowed down on finer and finer grids."""

    def size(grid: Array) -> Array:
        values = evaluate(sp.ImmutableMatrix([part]), with_constants({variable: grid.ravel()}, constants))
        return np.nan_to_num(abs(values), nan=np.inf, posinf=np.inf).reshape(grid.shape)

    coarse = size(_GRID)
    is_dip = (coarse[1:-1] < (1 - 1e-9) * np.maximum(coarse[:-2], coarse[2:])) & (
        coarse[1:-1] <= np.minimum(coarse[:-2], coarse[2:])
    )
    dips = np.array(
        sorted(np.flatnonzero(is_dip) + 1, key=lambda i: abs(np.log(abs(_GRID[i]) or 1)))[:_MOST_ZEROS],
        dtype=int,
    )
    if not dips.size:
        return np.empty(0)
    left, right, rows = _GRID[dips - 1], _GRID[dips + 1], np.arange(dips.size)
    for _ in range(10):
        grid = np.linspace(left, right, 129, axis=1)
        best = size(grid).argmin(axis=1)
        left, right = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, 128)]
    return np.array([float(f"{value:.14g}") for value in grid[rows, best]])
