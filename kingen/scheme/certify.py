"""Prove the CFL limit: first a rational enclosure, then the algebraic number within it."""

from functools import cache, reduce
from itertools import count, islice
from math import comb, lcm

import numpy as np
import sympy as sp

from kingen.errors import OptionError
from kingen.scheme.growth import Growth, sampled_limit, y

_WIDTH = sp.Rational(1, 10**10)  # An enclosure is ten times narrower than `critical_cfl` promises.
_LARGEST_ELIMINATION = 350  # This bounds degree in λ × degree in y. The cost grows as about its fourth power.
_cfl = sp.Symbol("lambda")
_MOST_HALVINGS = 300  # A box that is undecided by then holds a point where the polynomial touches zero.
_HIGHEST_FACTORED_DEGREE = 60  # Beyond it, SymPy takes seconds to factor.


@cache
def enclosure(growth: Growth) -> tuple[sp.Expr, sp.Expr]:
    """Return rationals at most 1e-10 apart: no wave grows up to the first, and one does before the second.

    Both are 0 if waves grow at every small λ, and both are infinite if none ever does.
    Floats only propose the ends.
    """
    if growth.starts_unstable():
        return sp.S.Zero, sp.S.Zero
    guess = min(float(growth.long_wave_limit()), sampled_limit(growth))
    if guess == float("inf") and not _grows_up_to(growth, sp.oo):
        return sp.oo, sp.oo
    return _bracket(growth, sp.Rational(f"{min(guess, 1e3):.11f}"))


def _bracket(growth: Growth, guess: sp.Rational) -> tuple[sp.Rational, sp.Rational]:
    """Widen an interval round the guess until it holds the limit, then bisect. A good guess needs neither."""
    reach = _WIDTH / 2
    while guess > reach and _grows_up_to(growth, guess - reach):
        reach *= 16
    while not _grows_up_to(growth, guess + reach):
        reach *= 16
    stable, unstable = max(guess - reach, sp.S.Zero), guess + reach
    while unstable - stable > _WIDTH:
        middle = (stable + unstable) / 2
        stable, unstable = (stable, middle) if _grows_up_to(growth, middle) else (middle, unstable)
    return stable, unstable


def _grows_up_to(growth: Growth, cfl: sp.Expr) -> bool:
    verdict = is_positive_somewhere(_sign_of_growth(growth), cfl)
    if verdict is None:
        raise OptionError(
            f"The CFL limit cannot be certified: at some λ ≤ {float(cfl):.6g} a wave is neutral while its "
            "neighbours decay. Use a stencil that damps either every wave or none."
        )
    return verdict


@cache
def _sign_of_growth(growth: Growth) -> sp.Poly:
    """Return a polynomial in λ and y with the sign of the growth, and none of its needless zeros.

    Squares go, and so do the factors in y alone: since small λ are stable, they keep one sign.
    The first to go is the power of y that hides the long waves.
    """
    X = sp.Poly(-_cfl, _cfl, y) * growth.damping
    Y = sp.Poly(_cfl**2, _cfl, y) * growth.oscillation
    total = sum((X**i * Y**j * weight for (i, j), weight in growth.excess.terms()), 0 * X)
    if total.is_zero:
        return sp.Poly(-1, _cfl, y)
    total = total.terms_gcd()[1].clear_denoms(convert=True)[1].eject(y).primitive()[1].inject()
    odd = (factor for factor, multiplicity in total.sqf_list()[1] if multiplicity % 2)
    total = reduce(sp.Poly.mul, odd, sp.Poly(1, _cfl, y))
    return -total if total.terms()[-1][1] > 0 else total  # The last term leads as λ, then y, leaves 0.


@cache
def algebraic_limit(growth: Growth) -> sp.Expr | None:
    """Return the limit exactly, or None if its polynomial is too large to find or has two roots in the enclosure.

    The first wave to grow is the longest, the shortest, or one at which the growth has a double root in y.
    """
    low, high = enclosure(growth)
    if low == high:
        return low
    sign = _sign_of_growth(growth)
    if sign.degree(_cfl) * sign.degree(y) > _LARGEST_ELIMINATION:
        return None
    candidates = (sign.eval(y, 0), sign.eval(y, 1), discriminant(sign))
    roots = {root for candidate in candidates for root in roots_between(candidate, low, high)}
    return roots.pop() if len(roots) == 1 else None


def is_positive_somewhere(polynomial: sp.Poly, width: sp.Expr) -> bool | None:
    """Decide it on [0, width] × [0, 1], in integers, for a rational or infinite width.

    On a box a polynomial is a weighted mean of its Bernstein coefficients, and equals them at the corners. So it
    is nowhere positive if none of them is, and somewhere positive if a corner's is. Otherwise the box is halved.
    This is root isolation by Descartes' rule of signs (Lane and Riesenfeld, 1981), in two variables.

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
    """Return them as Python integers, up to a positive factor. An infinite width is mapped to 1 by x/(1 + x)."""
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
    """Halve by de Casteljau's algorithm, across the direction in which the coefficients bound least tightly."""
    if _slack(box.T) > _slack(box):
        box = box.T  # Which variable is which no longer matters.
    first, second = np.empty_like(box), np.empty_like(box)
    for level in range(len(box)):
        scale = 1 << (len(box) - 1)
        first[level], second[-1 - level] = box[0] * scale, box[-1] * scale
        box = box[:-1] + box[1:]
    return first, second


def _slack(box: np.ndarray) -> int:
    """The slack scales with the bound on how far the coefficients lie from the polynomial, along the first axis."""
    return len(box) * np.abs(np.diff(box, n=2, axis=0)).max(initial=0)


def discriminant(polynomial: sp.Poly) -> sp.Poly:
    """Interpolate the discriminant in the second variable, as SymPy's own is slow. Below degree 2 it is 1.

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
    """Return the coefficients, highest first, by Newton's form. An integer polynomial has integer differences."""
    nodes, differences = list(samples), list(samples.values())
    for gap in range(1, len(nodes)):
        for i in range(len(nodes) - 1, gap - 1, -1):
            differences[i] = (differences[i] - differences[i - 1]) // (nodes[i] - nodes[i - gap])
    result: list[int] = []
    for node, difference in zip(nodes[::-1], differences[::-1], strict=True):
        result = [a - node * b for a, b in zip([*result, difference], [0, *result], strict=True)]
    return result


def roots_between(polynomial: sp.Poly, low: sp.Rational, high: sp.Rational) -> list[sp.Expr]:
    """Return the distinct roots in an interval of positive numbers, exactly."""
    polynomial = polynomial.terms_gcd()[1].sqf_part()
    found = []
    for index, (left, right) in enumerate(polynomial.intervals(sqf=True)):
        while left <= high and low <= right and not low <= left <= right <= high:
            left, right = polynomial.refine_root(left, right, eps=(right - left) / 1000)
        if low <= left <= right <= high:
            found.append(_real_root(polynomial, index))
    return found


def _real_root(polynomial: sp.Poly, index: int) -> sp.Expr:
    """Return a real root of a square-free polynomial, counting from the left.

    CRootOf factors its polynomial, and again when it is first evaluated. At degree 100 that takes seconds,
    only to find it irreducible. Isolating the roots is all that the number needs, so do just that step.
    """
    if polynomial.degree() <= _HIGHEST_FACTORED_DEGREE:
        return polynomial.real_roots()[index]
    sp.CRootOf._get_reals_sqf(sp.PurePoly(polynomial))
    return sp.CRootOf._new(polynomial, index)
