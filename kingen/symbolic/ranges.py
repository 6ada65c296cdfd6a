"""Where an expression reads its tables, and whether that is within their ranges."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from kingen.symbolic.evaluation import numpy_function
from kingen.symbolic.lookups import Lookup, Tabulated
from kingen.tables.curve import ROUND_OFF, RangeError

_COORDINATES = sp.symbols("t x y z", real=True)


def reads(node: sp.Basic, where: sp.Basic = sp.true) -> Iterator[tuple[Any, sp.Basic]]:
    """Each table, inner ones first, with the condition under which its value counts."""
    if not node.has(Tabulated):
        return
    if isinstance(node, sp.Piecewise):
        for value, condition in node.args:
            yield from reads(condition, where)
            yield from reads(value, where & condition)
            where &= ~condition
        return
    steps = [factor for factor in node.args if node.is_Mul and isinstance(factor, sp.Heaviside)]
    for argument in node.args:
        yield from reads(argument, sp.And(where, *(step.args[0] >= 0 for step in steps if step != argument)))
    if isinstance(node, Tabulated):
        yield node, where


def require_in_range(expression: sp.Basic, values: Mapping[sp.Symbol, Any], share: float = ROUND_OFF) -> None:
    """Tests the tables whose arguments the values determine. Arrays among the values must broadcast."""
    for node, symbols, function in _arguments(expression):
        if not values.keys() >= set(symbols):
            continue
        argument, counts = function(*(values[symbol] for symbol in symbols))
        excess = np.where(counts & ~np.isnan(argument), node.curve.excess(argument, share), 0)
        if excess.max(initial=0) > 0:
            is_given = set(symbols) <= set(_COORDINATES)
            places = {s: values[s] for s in _COORDINATES if s in values and not is_given}
            argument, excess, *coordinates = np.broadcast_arrays(argument, excess, *places.values())
            worst = excess.argmax()
            place = "".join(f", {n} = {c.flat[worst]:.6g}" for n, c in zip(places, coordinates, strict=True))
            raise RangeError(node.curve.left(str(node.args[0]), argument.flat[worst], place))


@lru_cache(maxsize=256)
def _arguments(expression: sp.Basic) -> list[tuple[Lookup, list[sp.Symbol], Callable[..., list[Any]]]]:
    found = []
    for node, where in dict.fromkeys(reads(expression)):
        if np.isfinite(node.curve.limits).any():
            symbols = sorted(node.free_symbols | where.free_symbols, key=sp.default_sort_key)
            found.append((node, symbols, numpy_function(symbols, [node.args[0], where])))
    return found
