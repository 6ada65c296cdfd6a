"""Invert changes of variables in closed form, by elimination.

Each step is one-to-one, so an inverse that is found is the only one. `sympy.solve` has neither that
property nor a bound on its time.
"""

from collections.abc import Collection, Mapping, Sequence

import sympy as sp

from kingen.symbolic.calculus import is_whole
from kingen.symbolic.polynomials import TooLarge, quotient, ring_of
from kingen.symbolic.rational import Mask, tidy

_LARGEST_OPERATIONS = 2000  # Elimination gives up at this size, as each step may multiply it.
_SHORT = 20  # With no more operations, a result keeps the form that its declaration gave it.
_INVERSES = {
    sp.exp: sp.log,
    sp.log: sp.exp,
    sp.sinh: sp.asinh,
    sp.asinh: sp.sinh,
    sp.tanh: sp.atanh,
    sp.atanh: sp.tanh,
    sp.atan: sp.tan,
}


def invert(
    values: Mapping[sp.Symbol, sp.Expr], unknowns: Sequence[sp.Symbol], nonnegative: Collection[sp.Expr] = ()
) -> dict[sp.Symbol, sp.Expr] | None:
    """Return the unknowns in terms of the keys of `values`, or None if elimination does not find them.

    >>> rho, u, m, r = sp.symbols("rho u m r")
    >>> invert({r: rho, m: rho * u}, [rho, u])
    {rho: r, u: m/r}
    """
    equations = [(expression, value) for value, expression in values.items()]
    solved: dict[sp.Symbol, sp.Expr] = {}
    while left := [unknown for unknown in unknowns if unknown not in solved]:
        step = _eliminate(equations, left, nonnegative)
        if step is None:
            return None
        index, found = step
        del equations[index]
        equations = [(_substitute(expression, found), value) for expression, value in equations]
        solved = {unknown: _substitute(value, found) for unknown, value in solved.items()} | found
    return {unknown: solved[unknown] for unknown in unknowns}


def _substitute(expression: sp.Expr, found: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Substitute, and tidy a result that grows, or each step of a dense linear map would multiply its size."""
    result = expression.xreplace(found)
    is_swollen = result.is_polynomial() and not result.has(sp.Pow) and sp.count_ops(result) > _SHORT
    return tidy(result, largest=10 * _LARGEST_OPERATIONS) if is_swollen else result


def _eliminate(
    equations: list[tuple[sp.Expr, sp.Symbol]], unknowns: list[sp.Symbol], nonnegative: Collection[sp.Expr]
) -> tuple[int, dict[sp.Symbol, sp.Expr]] | None:
    """Solve one equation for one unknown, trying first those that hold the fewest."""
    held = [[unknown for unknown in unknowns if expression.has(unknown)] for expression, _ in equations]
    for index in sorted(range(len(equations)), key=lambda index: len(held[index])):
        expression, value = equations[index]
        if sp.count_ops(expression) > _LARGEST_OPERATIONS:
            return None
        for unknown in held[index]:
            result = _isolate(expression, value, unknown, nonnegative)
            if result is not None:
                return index, {unknown: result}
    return None


def _isolate(
    expression: sp.Expr, value: sp.Expr, unknown: sp.Symbol, nonnegative: Collection[sp.Expr]
) -> sp.Expr | None:
    """Solve expression = value, undoing the outermost operation while the unknown stands in one place."""
    if expression == unknown:
        return value
    holders = [argument for argument in expression.args if argument.has(unknown)]
    if len(holders) != 1:
        return _solve_linear_fraction(expression, value, unknown, nonnegative)
    inner = _undo(expression, holders[0], value, nonnegative)
    return None if inner is None else _isolate(holders[0], inner, unknown, nonnegative)


def _undo(
    node: sp.Expr, argument: sp.Expr, value: sp.Expr, nonnegative: Collection[sp.Expr]
) -> sp.Expr | None:
    """Return the argument at which the node takes the value."""
    others = [other for other in node.args if other != argument]
    if node.is_Add:
        return value - sp.Add(*others)
    if node.is_Mul:
        return value / sp.Mul(*others)
    if node.is_Pow and argument == node.exp:
        return sp.log(value) / sp.log(node.base)
    if node.is_Pow:
        return _root(value, node.exp, _sign(argument, nonnegative))
    return _INVERSES[node.func](value) if node.func in _INVERSES else None


def _sign(argument: sp.Expr, nonnegative: Collection[sp.Expr]) -> int:
    """Return ±1 if some c·argument − d ≥ 0, with numbers c and d ≥ 0, fixes the sign, and otherwise 0."""
    for margin in nonnegative:
        scale, _ = margin.as_coeff_Add()[1].as_content_primitive()
        if margin == argument:
            return 1
        for sign in 1, -1:
            offset = margin / scale - sign * argument
            if offset.is_number and offset <= 0:
                return sign
    return 0


def _root(value: sp.Expr, exponent: sp.Expr, sign: int) -> sp.Expr | None:
    if sign > 0 or not is_whole(exponent) or exponent == -1:
        return value ** (1 / exponent)
    if int(exponent) % 2:
        return sp.sign(value) * sp.Abs(value) ** (1 / exponent)
    return -(value ** (1 / exponent)) if sign else None


def _solve_linear_fraction(
    expression: sp.Expr, value: sp.Expr, unknown: sp.Symbol, nonnegative: Collection[sp.Expr]
) -> sp.Expr | None:
    """Solve (a g + b)/(c g + d) = value, where g is the unknown or one function of it."""
    mask = Mask()
    hidden = mask.hide(expression)
    holders = [symbol for symbol in hidden.free_symbols if mask.reveal(symbol).has(unknown)]
    if len(holders) != 1 or hidden.is_Symbol:
        return None
    try:
        ring = ring_of(hidden.free_symbols)
        reduced = quotient(hidden, ring)
        above, below = reduced.numerator, reduced.multiplied_denominator()
    except (TooLarge, ZeroDivisionError):
        return None
    g = ring(holders[0])
    if max(above.degree(g), below.degree(g)) != 1:
        return None
    a, b, c, d = (mask.reveal(p.coeff_wrt(g, power).as_expr()) for p in (above, below) for power in (1, 0))
    return _isolate(mask.reveal(holders[0]), (d * value - b) / (a - c * value), unknown, nonnegative)
