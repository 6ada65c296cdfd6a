"""The inequalities of `admissible` that bound one variable by a constant."""

from collections.abc import Iterator
from itertools import product

import sympy as sp

from kingen.model.equation import Equation
from kingen.model.pairing import own_primitives


def primitive_bounds(equation: Equation) -> Iterator[tuple[int, int, sp.Expr, bool]]:
    """k, sign, bound and strictness, for each sign·(w[k] − bound) ≥ 0."""
    for constraint, (k, w), sign in product(equation.admissible, enumerate(equation.primitives), (1, -1)):
        if not (bound := w - sign * constraint.margin).has(*equation.primitives):
            yield k, sign, bound, constraint.strict


def conserved_bounds(equation: Equation) -> Iterator[tuple[int, int, sp.Expr]]:
    """Row, sign and bound, where a primitive may reach a bound that fixes its conserved variable: ρY at Y = 0."""
    for k, sign, bound, is_strict in primitive_bounds(equation):
        row = own_primitives(equation).index(k)
        value = equation.conserved[row].xreplace({equation.primitives[k]: bound})
        if not is_strict and not value.has(*equation.primitives, sp.zoo, sp.nan, sp.oo, -sp.oo):
            yield row, sign, value
