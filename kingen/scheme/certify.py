"""The CFL limit with a proof: first a rational enclosure, then the algebraic number within it."""

from functools import cache, reduce

import sympy as sp

from kingen.errors import OptionError
from kingen.scheme.algebraic import discriminant, roots_between
from kingen.scheme.bernstein import is_positive_somewhere
from kingen.scheme.cfl import sampled_limit
from kingen.scheme.growth import Growth, y

_WIDTH = sp.Rational(1, 10**10)
_LARGEST_ELIMINATION = 350  # degree in λ × degree in y. The cost grows as about its fourth power.
_cfl = sp.Symbol("lambda")


@cache
def enclosure(growth: Growth) -> tuple[sp.Expr, sp.Expr]:
    """Rationals at most 1e-10 apart: no wave grows up to the first, and one does before the second.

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
    """A polynomial in λ and y with the sign of the growth, and none of its needless zeros.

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
    return -total if total.terms()[-1][1] > 0 else total  # the last term leads as λ, then y, leaves 0


@cache
def algebraic_limit(growth: Growth) -> sp.Expr | None:
    """The limit exactly, or None if its polynomial is too large to find or has two roots in the enclosure.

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
