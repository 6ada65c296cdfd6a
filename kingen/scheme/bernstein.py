"""Decide, in integer arithmetic, whether a polynomial in two variables is positive anywhere in a box.

On a box a polynomial is a weighted mean of its Bernstein coefficients, and equals them at the corners.
So it is nowhere positive if none of them is, and somewhere positive if a corner's is. Otherwise the box is
halved. This is root isolation by Descartes' rule of signs, in two variables.
"""

from math import comb, lcm

import numpy as np
import sympy as sp

_MOST_HALVINGS = 300


def is_positive_somewhere(polynomial: sp.Poly, width: sp.Expr) -> bool | None:
    """On [0, width] × [0, 1], for integer coefficients and a rational or infinite width.

    The answer is None if the polynomial touches zero in a way that halving does not resolve.

    >>> x, y = sp.symbols("x y")
    >>> hill = sp.Poly(x - 2 - (3 * y - 1) ** 2, x, y)
    >>> [is_positive_somewhere(hill, sp.Rational(width)) for width in ("1.999999", "2", "2.000001")]
    [False, None, True]
    """
    boxes = [(_bernstein_coefficients(polynomial, width), 0)]
    while boxes:
        box, halvings = boxes.pop()
        if box.max() <= 0:
            continue
        if max(box[0, 0], box[0, -1], box[-1, 0], box[-1, -1]) > 0:
            return True
        if halvings == _MOST_HALVINGS:
            return None
        boxes += [(half, halvings + 1) for half in sorted(_halves(box), key=np.max)]
    return False


def _bernstein_coefficients(polynomial: sp.Poly, width: sp.Expr) -> np.ndarray:
    """Python integers, up to a positive factor. An infinite width is mapped to 1 by x/(1 + x)."""
    m, n = polynomial.degree_list()
    powers = np.zeros((m + 1, n + 1), dtype=object)
    for exponents, coefficient in polynomial.terms():
        powers[exponents] = int(coefficient)
    if width.is_finite:
        across = _from_powers(m) * np.array(
            [width.p**k * width.q ** (m - k) for k in range(m + 1)], dtype=object
        )
    else:
        across = np.diag(_from_powers(m).diagonal())
    return across @ powers @ _from_powers(n).T


def _from_powers(degree: int) -> np.ndarray:
    """Coefficient i of xᵏ on [0, 1] is C(i, k)/C(degree, k), here brought to a common denominator."""
    indices = range(degree + 1)
    common = lcm(*(comb(degree, k) for k in indices))
    return np.array(
        [[comb(i, k) * common // comb(degree, k) for k in indices] for i in indices], dtype=object
    )


def _halves(box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """De Casteljau's algorithm, across the direction in which the coefficients bound least tightly."""
    if _slack(box.T) > _slack(box):
        box = box.T  # which variable is which no longer matters
    first, second = np.empty_like(box), np.empty_like(box)
    for level in range(len(box)):
        scale = 1 << (len(box) - 1)
        first[level], second[-1 - level] = box[0] * scale, box[-1] * scale
        box = box[:-1] + box[1:]
    return first, second


def _slack(box: np.ndarray) -> int:
    """Proportional to the bound on how far the coefficients lie from the polynomial, along the first axis."""
    return len(box) * np.abs(np.diff(box, n=2, axis=0)).max(initial=0)
