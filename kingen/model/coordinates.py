"""The independent variables, and the gradient that viscous fluxes and outputs are written with."""

from collections.abc import Sequence

import sympy as sp
from sympy.printing.printer import Printer

from kingen.symbolic.calculus import derivative

x, y, z, t = sp.symbols("x y z t", real=True)
COORDINATES = {symbol.name: symbol for symbol in (x, y, z, t)}


class dx(sp.Function):
    """The derivative along x of an expression in the variables: `dx(p / rho)`."""

    nargs = 1
    is_real = True

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        text = rf"\partial_x {printer.parenthesize(self.args[0], 100, strict=True)}"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


def expand_gradients(expression: sp.Expr, primitives: Sequence[sp.Symbol]) -> sp.Expr:
    """Apply the chain rule, so that `dx` holds nothing but single primitives.

    >>> u = sp.Symbol("u", real=True)
    >>> expand_gradients(dx(x * u**2), [u])
    u**2 + 2*u*x*dx(u)
    """

    def total_derivative(argument: sp.Expr) -> sp.Expr:
        return derivative(argument, x) + sum(derivative(argument, w) * dx(w) for w in primitives)

    return expression.xreplace({atom: total_derivative(atom.args[0]) for atom in expression.atoms(dx)})
