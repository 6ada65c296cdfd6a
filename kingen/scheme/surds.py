"""Recognises floats such as (88 − 7√6)/360, of which the tableaux of Radau and Lobatto are made."""

from math import isfinite, sqrt

import mpmath
import sympy as sp

_RADICANDS = (2, 3, 5, 6, 7, 15, 21)


def quadratic_surd(value: float) -> sp.Expr | None:
    """The (p + q√d)/r with small integers, none of them 0, that rounds to this float.

    >>> quadratic_surd((4 - 6**0.5) / 10)
    2/5 - sqrt(6)/10
    """
    if not isfinite(value) or abs(value) < 1e-6:
        return None
    for radicand in _RADICANDS:
        relation = mpmath.pslq([value, 1, sqrt(radicand)], tol=1e-13, maxcoeff=5000, maxsteps=1000)
        if relation and all(relation):
            r, p, q = relation
            surd = sp.expand(-(p + q * sp.sqrt(radicand)) / r)
            if abs(float(surd) - value) < 1e-15 * (1 + abs(value)):
                return surd
    return None
