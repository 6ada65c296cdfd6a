"""Derive the linear stability of a scheme from its tableau and its sweeps."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from kingen.errors import OptionError
from kingen.scheme.arguments import positive_integer
from kingen.scheme.certify import algebraic_limit, enclosure
from kingen.scheme.growth import Growth, z
from kingen.scheme.stencil import Stencil, standard_stencil
from kingen.scheme.tableau import Tableau, lobatto_family, lobatto_integration, lobatto_stages

_HIGHEST_ALGEBRAIC_ORDER = 4  # Beyond it, the polynomial of an exact limit takes too long to find.
_DIGITS = 40  # An irrational coefficient of G is rounded far below the width of an enclosure.

Order = int | Tableau
Family = str | Tableau


def stability_polynomial(order: Order, iterations: int | None, family: Family = "IIIC") -> sp.Expr:
    """Return the factor G(z), in Symbol("z"), by which one step multiplies the solution of q′ = (z/Δt) q.

    After M sweeps it is the last entry of (I + zA + … + zᴹAᴹ)·1, where A is the Lobatto tableau of this
    order and family ("IIIC" or "IIIA"). With `iterations=None` it is the rational function of the implicit
    scheme, the last entry of (I − zA)⁻¹·1. A `Tableau` may stand in place of the order or of the family.

    >>> stability_polynomial(4, 4)
    z**4/24 + z**3/6 + z**2/2 + z + 1
    >>> stability_polynomial(2, None)
    2/(z**2 - 2*z + 2)
    """
    numerator, denominator = _amplification(order, iterations, family)
    return numerator.as_expr() / denominator.as_expr()


def critical_cfl(
    order: Order, stencil: int | Stencil, iterations: int | None, family: Family = "IIIC"
) -> sp.Expr:
    """Return the largest λ = aΔt/Δx up to which no Fourier mode of q_t + a q_x = 0 grows, certified to 1e-9.

    `stencil` is a `Stencil`, or the order of accuracy of a standard one. The other arguments are those of
    `stability_polynomial`. The result is exactly 0 if waves grow at every small λ, and `oo` if they never
    do, as for the implicit schemes. Otherwise, up to order 4, it is the exact algebraic number. Beyond
    order 4, and where many sweeps or a wide stencil put that number's polynomial out of reach, it is the
    stable end of a rational enclosure.

    >>> critical_cfl(1, 1, 1), critical_cfl(4, 4, 5), critical_cfl(4, 4, None)
    (1, 0, oo)
    >>> critical_cfl(4, 4, 4).evalf(10)
    2.061202317
    """
    growth = _growth(order, stencil, iterations, family)
    tableau = _given_tableau(order, family)
    is_rational = _is_rational(*_amplification(order, iterations, family))
    is_small = (order if tableau is None else tableau.order) <= _HIGHEST_ALGEBRAIC_ORDER  # type: ignore[operator]
    exact = algebraic_limit(growth) if is_small and is_rational else None
    return enclosure(growth)[0] if exact is None else exact


def cfl_enclosure(
    order: int, stencil: int | Stencil, iterations: int | None, family: str = "IIIC"
) -> tuple[sp.Expr, sp.Expr]:
    """Return proved bounds on `critical_cfl`, at most 1e-10 apart. They are quicker to find than the number."""
    return enclosure(_growth(order, stencil, iterations, family))


def _growth(order: Order, stencil: int | Stencil, iterations: int | None, family: Family) -> Growth:
    numerator, denominator = _amplification(order, iterations, family)
    if not _is_rational(denominator) or (iterations is None and not _is_rational(numerator)):
        raise OptionError(
            "The limit of an implicit scheme is certified only if its stability function is rational in its "
            f"coefficients, but it is {numerator.as_expr() / denominator.as_expr()}. Give `iterations`."
        )
    if isinstance(stencil, Mapping):
        stencil = Stencil(stencil)
    weights = stencil if isinstance(stencil, Stencil) else standard_stencil(stencil)
    return Growth.of(_over_fractions(numerator), weights, _over_fractions(denominator))


def _is_rational(*polynomials: sp.Poly) -> bool:
    return all(c.is_Rational for polynomial in polynomials for c in polynomial.coeffs())


def _over_fractions(polynomial: sp.Poly) -> sp.Poly:
    """The coefficients that the order conditions fix are fractions, so long waves are still settled exactly."""
    fractions = [c if c.is_Rational else sp.Rational(c.evalf(_DIGITS)) for c in polynomial.all_coeffs()]
    return sp.Poly(fractions, z, domain=sp.QQ)


def _given_tableau(order: Order, family: Family) -> Tableau | None:
    return next((given for given in (order, family) if isinstance(given, Tableau)), None)


def _amplification(order: Any, iterations: int | None, family: Any) -> tuple[sp.Poly, sp.Poly]:
    """Return the numerator and the denominator of G."""
    if tableau := _given_tableau(order, family):
        matrix, ones = tableau.A, sp.ones(tableau.stages, 1)
        last = sp.eye(tableau.stages)[-1, :]
    else:  # In powers of t, 1 is (1, 0, …) and the value at t = 1 is the sum.
        matrix = lobatto_integration(lobatto_stages(order), lobatto_family(family))
        ones, last = sp.eye(matrix.rows)[:, 0], sp.ones(1, matrix.rows)
    if iterations is not None:
        return _swept(matrix, ones, last, positive_integer("iterations", iterations)), _polynomial([1])
    # G is the limit of the sweeps. By Cramer's rule, det(I − zA) G is a polynomial of degree below s.
    determinant = _polynomial(matrix.charpoly().all_coeffs())
    product = _swept(matrix, ones, last, matrix.rows) * determinant
    return _polynomial(product.all_coeffs()[::-1][: matrix.rows]).cancel(determinant, include=True)


def _swept(matrix: sp.MatrixBase, stages: sp.MatrixBase, last: sp.MatrixBase, sweeps: int) -> sp.Poly:
    """Return Σ zᵏ (Aᵏ·1) at the last stage."""
    coefficients = []
    for _ in range(sweeps + 1):
        coefficients.append((last * stages)[0])
        stages = (matrix * stages).expand()
    return _polynomial(coefficients)


def _polynomial(rising: list[sp.Expr]) -> sp.Poly:
    return sp.Poly([sp.expand(c) for c in reversed(rising)], z, extension=True).to_field()
