"""What the dissipation and the limiter act on where a conserved variable depends on x.

A uniform state has a jump in u wherever the capacity has one. So they act on a continuous variable φ, and their
flux is scaled by the smaller capacity ∂u/∂φ of a face's two cells.
"""

import sympy as sp

from kingen.codegen.cell import kernel_physics
from kingen.model.coefficients import coefficients_of
from kingen.model.equation import Equation
from kingen.model.pairing import own_primitives
from kingen.symbolic.calculus import derivative


def continuous_variables(declared: Equation) -> tuple[sp.Matrix, sp.Matrix]:
    """φ and the capacities: g(w) and k(x) where u is their product, and otherwise the equation's own primitive."""
    equation, fields, rows = kernel_physics(declared).equation, coefficients_of(declared).symbols, []
    for u, own in zip(equation.conserved, own_primitives(equation), strict=True):
        factor, rest = sp.factor_terms(u).as_independent(*equation.primitives, as_Add=False)
        if not u.has(*fields):
            rows.append((u, 1))
        elif not rest.has(*fields):
            rows.append((rest, factor))
        else:
            rows.append((equation.primitives[own], derivative(u, equation.primitives[own])))
    return sp.Matrix(rows)[:, 0], sp.Matrix(rows)[:, 1]
