"""Closed-form inverses of changes of variables, by elimination.

Each step is one-to-one, so an inverse that is found is the only one. `sympy.solve` has neither that
property nor a bound on its time.
"""

from collections.abc import Collection, Mapping, Sequence

import sympy as sp

from kingen.symbolic.rational import tidy

_LARGEST_OPERATIONS = 2000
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
    """The unknowns in terms of the keys of `values`, or None if elimination does not find them.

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
    result = expression.xreplace(found)
    is_linear = result.is_polynomial() and all(power.is_Symbol for power in result.atoms(sp.Pow))
    return sp.expand(result) if is_linear and sp.count_ops(result) > 20 else result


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
        return _solve_linear_fraction(expression, value, unknown)
    inner = _undo(expression, holders[0], value, nonnegative)
    return None if inner is None else _isolate(holders[0], inner, unknown, nonnegative)


def _undo(
    node: sp.Expr, argument: sp.Expr, value: sp.Expr, nonnegative: Collection[sp.Expr]
) -> sp.Expr | None:
    """The argument at which the node takes the value."""
    others = [other for other in node.args if other != argument]
    if node.is_Add:
        return value - sp.Add(*others)
    if node.is_Mul:
        return value / sp.Mul(*others)
    if node.is_Pow and argument == node.exp:
        return sp.log(value) / sp.log(node.base)
    if node.is_Pow:
        return _root(value, node.exp, is_nonnegative=argument in nonnegative)
    return _INVERSES[node.func](value) if node.func in _INVERSES else None


def _root(value: sp.Expr, exponent: sp.Expr, is_nonnegative: bool) -> sp.Expr | None:
    is_whole = exponent.is_Number and float(exponent).is_integer()
    if is_nonnegative or not is_whole or exponent == -1:
        return value ** (1 / exponent)
    return sp.sign(value) * sp.Abs(value) ** (1 / exponent) if int(exponent) % 2 else None


def _solve_linear_fraction(expression: sp.Expr, value: sp.Expr, unknown: sp.Symbol) -> sp.Expr | None:
    """Solve (a w + b)/(c w + d) = value."""
    numerator, denominator = tidy(expression).as_numer_denom()
    residual = numerator - value * denominator
    if not residual.is_polynomial(unknown):
        return None
    slope = sp.expand(sp.diff(residual, unknown))
    return None if slope == 0 or slope.has(unknown) else -residual.xreplace({unknown: 0}) / slope
