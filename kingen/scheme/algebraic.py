"""Discriminants and real roots of integer polynomials, at degrees where SymPy's own ways are slow."""

from itertools import count, islice

import sympy as sp

_HIGHEST_FACTORED_DEGREE = 60


def discriminant(polynomial: sp.Poly) -> sp.Poly:
    """In the second of two variables, by interpolation at integer values of the first. 1 below degree 2.

    >>> a, y = sp.symbols("a y")
    >>> discriminant(sp.Poly(a * y**2 + 3 * y + a, a, y)).as_expr()
    9 - 4*a**2
    """
    variable = polynomial.gens[0]
    height, degree = polynomial.degree_list()
    if degree < 2:
        return sp.Poly(1, variable)
    slices = ((node, polynomial.eval(variable, node)) for size in count(1) for node in (size, -size))
    samples = ((node, int(part.discriminant())) for node, part in slices if part.degree() == degree)
    return sp.Poly(_interpolate(dict(islice(samples, (2 * degree - 2) * height + 1))), variable)


def _interpolate(samples: dict[int, int]) -> list[int]:
    """Coefficients, highest first, by Newton's form. An integer polynomial has integer differences."""
    nodes, differences = list(samples), list(samples.values())
    for gap in range(1, len(nodes)):
        for i in range(len(nodes) - 1, gap - 1, -1):
            differences[i] = (differences[i] - differences[i - 1]) // (nodes[i] - nodes[i - gap])
    result: list[int] = []
    for node, difference in zip(nodes[::-1], differences[::-1], strict=True):
        result = [a - node * b for a, b in zip([*result, difference], [0, *result], strict=True)]
    return result


def roots_between(polynomial: sp.Poly, low: sp.Rational, high: sp.Rational) -> list[sp.Expr]:
    """The distinct roots in an interval of positive numbers, exactly."""
    polynomial = polynomial.terms_gcd()[1].sqf_part()
    found = []
    for index, (left, right) in enumerate(polynomial.intervals(sqf=True)):
        while left <= high and low <= right and not low <= left <= right <= high:
            left, right = polynomial.refine_root(left, right, eps=(right - left) / 1000)
        if low <= left <= right <= high:
            found.append(_real_root(polynomial, index))
    return found


def _real_root(polynomial: sp.Poly, index: int) -> sp.Expr:
    """Of a square-free polynomial, counting from the left.

    CRootOf factors its polynomial, and again when it is first evaluated. At degree 100 that takes seconds,
    only to find it irreducible. Isolating the roots is all that the number needs, so do just that step.
    """
    if polynomial.degree() <= _HIGHEST_FACTORED_DEGREE:
        return polynomial.real_roots()[index]
    sp.CRootOf._get_reals_sqf(sp.PurePoly(polynomial))
    return sp.CRootOf._new(polynomial, index)
