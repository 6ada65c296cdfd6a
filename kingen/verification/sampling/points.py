"""Hold sets of states, and evaluate matrices of expressions on them in double or in high precision."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import NDArray

from kingen.model.constraints import Constraint
from kingen.symbolic.evaluation import numpy_function

Array = NDArray[Any]
Points = dict[sp.Symbol, Array]  # Variables and parameters alike have one value for each state.

_LARGEST = sp.Float("1e400")  # It is beyond any double, and its exponential might never finish.


class Undefined(ArithmeticError):
    """An expression is infinite or not real at a state."""


def count(points: Points) -> int:
    return len(next(iter(points.values())))


def select(points: Points, which: Any) -> Points:
    return {symbol: values[which] for symbol, values in points.items()}


def join(sets: Sequence[Points]) -> Points:
    return {symbol: np.concatenate([points[symbol] for points in sets]) for symbol in sets[0]}


def with_constants(points: Points, constants: Mapping[sp.Symbol, float]) -> Points:
    return points | {
        symbol: np.full(count(points), value, dtype=float) for symbol, value in constants.items()
    }


def evaluate(matrix: sp.ImmutableMatrix, points: Points) -> Array:
    """Evaluate to the shape (states, rows, columns), with NaN for a value that is not real."""
    symbols, function = _compiled(matrix)
    entries = [np.broadcast_to(entry, count(points)) for entry in function(*(points[s] for s in symbols))]
    values = np.stack(entries, axis=-1).reshape(count(points), *matrix.shape)
    return np.where(values.imag == 0, values.real, np.nan).astype(float)


def admits(region: Iterable[Constraint], points: Points) -> Array:
    holds: Any = np.isfinite(list(points.values())).all(axis=0)
    for constraint in region:
        holds &= constraint.holds(evaluate(sp.ImmutableMatrix([constraint.margin]), points)[:, 0, 0])
    return holds


@lru_cache(maxsize=256)
def _compiled(matrix: sp.ImmutableMatrix) -> tuple[list[sp.Symbol], Callable[..., list[Any]]]:
    symbols = sorted(matrix.free_symbols, key=sp.default_sort_key)
    return symbols, numpy_function(symbols, list(matrix))


class Precise:
    """Evaluate at one state with many digits. Raise Undefined, or OverflowError beyond any double."""

    def __init__(self, state: Points, digits: int) -> None:
        self._digits = digits
        self._known = {symbol: self._number(float(values[0])) for symbol, values in state.items()}

    def matrix(self, matrix: sp.ImmutableMatrix) -> Array:
        numbers = [
            _context(self._digits).mpf(self._value(entry)._to_mpmath(4 * self._digits)) for entry in matrix
        ]
        return np.array(numbers, dtype=object).reshape(1, *matrix.shape)

    def admits(self, region: Iterable[Constraint]) -> bool:
        return all(constraint.holds(self._value(constraint.margin)) for constraint in region)

    def _number(self, value: float) -> sp.Expr:
        return sp.Float(value, self._digits) if value else sp.S.Zero

    def _value(self, node: sp.Basic) -> Any:
        if node not in self._known:
            self._known[node] = self._compute(node)
        return self._known[node]

    def _compute(self, node: sp.Basic) -> Any:
        if isinstance(node, sp.Piecewise):
            return self._value(next((value for value, where in node.args if self._value(where)), sp.nan))
        try:
            result = node.func(*map(self._value, node.args)) if node.args else node
        except (ZeroDivisionError, ValueError) as error:  # These come from a pole of 1/u, of Mod or of gamma.
            raise Undefined from error
        if not isinstance(result, sp.Expr):
            return result
        result = result.evalf(self._digits)
        if not (result.is_Float or result.is_zero):
            raise Undefined
        if abs(result) > _LARGEST:
            raise OverflowError
        return result


@cache
def _context(digits: int) -> Any:
    """mpmath's default context is shared with SymPy and with other threads."""
    context = mpmath.mp.clone()
    context.dps = digits
    return context
