"""Exact integrals of expressions that hold tables, which SymPy has no rules for."""

from functools import reduce
from typing import Any

import sympy as sp

from kingen.symbolic.lookups import Lookup, lookup
from kingen.tables.curve import product


class TableIntegral(sp.Integral):
    """What sympy.integrate makes of a table."""

    def doit(self, **hints: Any) -> sp.Expr:
        return integrated(self) if hints.get("integrals", True) else self


def antiderivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """An antiderivative, or None if none is found.

    A term with tables must be a polynomial times tables of one argument, which is linear in the variable.
    """
    if not _tables_of(expression, variable):
        found = sp.integrate(expression, variable)
        return None if found.has(sp.Integral) else found
    if (found := _by_parts(expression, variable)) is not None:
        return found
    terms = sp.Add.make_args(expression if expression.is_Add else sp.expand(expression))
    parts = [antiderivative(term, variable) for term in terms] if len(terms) > 1 else [None]
    return None if None in parts else sp.Add(*parts)


def integrated(integral: sp.Integral) -> sp.Expr:
    """Its value, or the integral itself if none is found."""
    result = integral.function
    for variable, *ends in integral.limits:
        if (found := antiderivative(result, variable)) is None:
            return integral
        values = [found.subs(variable, end) for end in ends] or [found]
        result = values[-1] - sum(values[:-1])
    return result


def with_tables_integrated(expression: sp.Expr) -> sp.Expr:
    if not expression.has(sp.Integral):
        return expression
    return expression.replace(lambda node: isinstance(node, sp.Integral) and node.has(Lookup), integrated)


def _tables_of(expression: sp.Expr, variable: sp.Symbol) -> set[Lookup]:
    return {node for node in expression.atoms(Lookup) if node.has(variable)}


def _by_parts(term: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """∫ p T = p T₁ − p′ T₂ + …, where Tₖ is the k-th integral of the product T of the term's tables."""
    tables, weight = [], sp.S.One
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if isinstance(base, Lookup) and base.has(variable) and power.is_Integer and power > 0:
            tables += [base] * int(power)
        else:
            weight *= factor
    if len({table.args for table in tables}) != 1 or not weight.is_polynomial(variable):
        return None
    if any(table.degree < 0 for table in tables):  # the slope of a step is 0 wherever it has one
        return sp.S.Zero
    whole, result = reduce(_times, tables), sp.S.Zero
    (argument,), order = whole.args, whole.order
    if (rate := argument.diff(variable)).has(variable) or rate == 0:
        return None
    while weight != 0:
        order -= 1
        result += weight / rate * lookup(whole.table, argument, order)
        weight = sp.expand(-weight.diff(variable) / rate)
    return result


def _times(first: Lookup, second: Lookup) -> Lookup:
    return lookup(product(*((node.curve, max(node.order, 0)) for node in (first, second))), first.args[0])
