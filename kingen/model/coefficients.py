"""Separate an equation's dependence on the position from its dependence on the state.

Each part that depends on the position and the parameters alone is evaluated once for a run, by NumPy. The
kernel reads it as a field, and knows only its symbol.
"""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from kingen.model.equation import Equation
from kingen.symbolic.calculus import branches
from kingen.symbolic.forms import with_data, without_data


@dataclass(frozen=True)
class Coefficients:
    equation: Equation  # It holds the symbols in place of their values.
    symbols: tuple[sp.Symbol, ...]
    values: tuple[sp.Expr, ...]
    branches: tuple[sp.Expr, ...]  # They change only where u, f or D may jump.


@lru_cache(maxsize=64)
def coefficients_of(equation: Equation) -> Coefficients:
    form, tables = without_data(equation)
    if tables:  # The fields must come in the order of the kernel, which knows no table's data.
        return with_data(coefficients_of(form), tables)
    found: dict[sp.Expr, sp.Symbol] = {}
    fixed = {*equation.axes, *equation.parameters}

    def field(value: sp.Expr) -> sp.Symbol:
        return found.setdefault(value, sp.Dummy("coefficient", dummy_index=len(found), real=True))

    def separate(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.MatrixBase):
            return node.applyfunc(separate)
        if not node.has(*equation.axes):
            return node
        if node.free_symbols <= fixed and isinstance(node, sp.Expr):
            return field(node)
        if node.free_symbols <= fixed and isinstance(node, sp.Rel):
            return field(sp.Piecewise((1, node), (0, True))) > 0
        if node.is_Add or node.is_Mul:
            place, rest = node.as_independent(*(node.free_symbols - fixed), as_Add=node.is_Add)
            return node.func(separate(place), *map(separate, node.make_args(rest)))
        return node.func(*map(separate, node.args))

    separated = equation.rewritten(separate)
    transport = [equation.conserved, *equation.flux, *sum(equation.diffusion, ())]
    jumps = {b for matrix in transport for b in branches(sp.Tuple(*matrix), equation.axes, fixed)}
    return Coefficients(
        separated, tuple(found.values()), tuple(found), tuple(sorted(jumps, key=sp.default_sort_key))
    )
