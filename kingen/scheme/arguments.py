"""Check the numbers that describe a scheme."""

from fractions import Fraction
from math import isfinite
from numbers import Integral, Rational, Real
from typing import Any

import sympy as sp

from kingen.errors import OptionError

ROUNDING = 1e-15  # A float stands for an exact number within this share of it: a few units in the last place.
_LARGEST_DENOMINATOR = 10**6  # With much larger denominators, any float would pass for a fraction.


def is_integer(value: Any) -> bool:
    """Tell whether this is an integer of Python, NumPy or SymPy. True and 4.0 are not."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def positive_integer(name: str, value: Any) -> int:
    if not is_integer(value) or value < 1:
        raise OptionError(f"`{name}` must be an integer of at least 1, such as 4, but it is {value!r}.")
    return int(value)


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or not least <= value <= most:
        limits = f"from {least} to {most}" if most < 1e6 else f"of at least {least} that fits in memory"
        raise OptionError(f"`{name}` must be a whole number {limits}, not {value!r}.")
    return int(value)


def exact_number(name: str, value: Any) -> sp.Expr:
    """A float stands for the simple fraction that it rounds.

    >>> exact_number("A", 5 / 12)
    5/12
    """
    if isinstance(value, Rational) and not isinstance(value, bool):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, sp.Expr) and value.is_number and not value.has(sp.Float) and value.is_real:
        return value
    if isinstance(value, Real) and not isinstance(value, bool) and isfinite(value):
        fraction = Fraction(float(value)).limit_denominator(_LARGEST_DENOMINATOR)
        if abs(float(fraction) - float(value)) <= ROUNDING * abs(float(value)):
            return sp.Rational(fraction)
    raise OptionError(
        f"The entries of {name} must be exact real numbers, since round-off would decide the stability of "
        f"long waves, but one is {value!r}. Write it with SymPy, as in Rational(5, 12) or (4 - sqrt(6)) / 10."
    )
