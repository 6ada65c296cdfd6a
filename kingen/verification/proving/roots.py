"""Every combination of signs that polynomials in one variable take, by exact root isolation."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.polys.rings import PolyElement


def sign_table(polynomials: list[PolyElement], index: int) -> Iterator[list[int]]:
    """The signs of polynomials in one variable: at each real root, between the roots and beyond them."""
    variable = sp.Dummy()
    plain = [sp.Poly({(m[index],): c for m, c in p.items()}, variable, domain=sp.QQ) for p in polynomials]
    factors = list(dict.fromkeys(factor.monic() for p in plain for factor, _ in p.factor_list()[1]))
    roots = _separate([(f, *interval) for f in factors for interval in f.intervals(sqf=True)])
    for factor, left, _ in roots:
        yield [0 if p.rem(factor).is_zero else int(sp.sign(p.eval(left))) for p in plain]
    gaps = [(before[2] + after[1]) / 2 for before, after in pairwise(roots)]
    for point in [roots[0][1] - 1, *gaps, roots[-1][2] + 1] if roots else [0]:
        yield [int(sp.sign(p.eval(point))) for p in plain]


def _separate(roots: list[tuple[Any, Any, Any]]) -> list[tuple[Any, Any, Any]]:
    """Bisect the intervals (irreducible factor, left, right) until no two touch."""
    roots = [(f, -f.TC(), -f.TC()) if f.degree() == 1 else (f, left, right) for f, left, right in roots]
    while True:
        roots.sort(key=lambda root: root[1])
        if all(before[2] < after[1] for before, after in pairwise(roots)):
            return roots
        for position, (factor, left, right) in enumerate(roots):
            middle = (left + right) / 2
            is_left = factor.eval(left) * factor.eval(middle) < 0
            roots[position] = (factor, left, middle) if is_left else (factor, middle, right)
