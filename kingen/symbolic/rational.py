"""Expressions as rational functions, where SymPy's algebra is exact and takes a bounded time."""

from fractions import Fraction

import sympy as sp

_LARGEST_TIDIED = 200  # operations; factoring grows exponentially beyond
_LARGEST_POWER = 4


def rationalize(expression: sp.Basic) -> sp.Basic:
    """Replace each float by the fraction that it was meant to be.

    Powers keep their floats: SymPy would take the exact 1000th root of a number for u**0.371.

    >>> rationalize(sp.Float(1 / (1.4 - 1)))
    5/2
    """
    kept = {power: power for power in expression.atoms(sp.Pow) if power.exp.is_Float}
    return expression.xreplace(
        kept | {number: _fraction(float(number)) for number in expression.atoms(sp.Float)}
    )


def _fraction(value: float) -> sp.Rational:
    written = Fraction(repr(value))
    simple = written.limit_denominator(10**5)
    return sp.Rational(simple if abs(simple - written) <= 4e-15 * abs(written) else written)


class Mask:
    """Stands a symbol in for each part of an expression that is not a small rational function."""

    def __init__(self) -> None:
        self._symbols: dict[sp.Expr, sp.Symbol] = {}

    def hide(self, expression: sp.Expr) -> sp.Expr:
        if expression.is_Atom:
            return rationalize(expression)
        if expression.is_Add or expression.is_Mul:
            return expression.func(*map(self.hide, expression.args))
        if expression.is_Pow and expression.exp.is_Integer and abs(expression.exp) <= _LARGEST_POWER:
            return self.hide(expression.base) ** expression.exp
        return self._symbols.setdefault(expression, sp.Dummy(f"part{len(self._symbols)}", real=True))

    def reveal(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace({symbol: part for part, symbol in self._symbols.items()})


def tidy(expression: sp.Expr) -> sp.Expr:
    """The shortest of an expression, its factored and its expanded form.

    >>> rho, u = sp.symbols("rho u")
    >>> tidy((rho * u + rho) / rho - 1)
    u
    """
    if expression.is_Atom or sp.count_ops(expression) > _LARGEST_TIDIED:
        return expression
    mask = Mask()
    factored = sp.factor(sp.cancel(mask.hide(expression)))
    forms = [mask.reveal(factored), mask.reveal(sp.expand(factored)), expression]
    return min(forms, key=sp.count_ops)
