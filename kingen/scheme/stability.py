"""The linear stability of the Lobatto schemes, derived from the tableau and the sweeps."""

import sympy as sp

from kingen.scheme.arguments import positive_integer
from kingen.scheme.certify import algebraic_limit, enclosure
from kingen.scheme.growth import Growth, z
from kingen.scheme.stencil import Stencil, standard_stencil
from kingen.scheme.tableau import lobatto_family, lobatto_integration, lobatto_stages

_HIGHEST_ALGEBRAIC_ORDER = 4


def stability_polynomial(order: int, iterations: int | None, family: str = "IIIC") -> sp.Expr:
    """The factor G(z), in Symbol("z"), by which one step multiplies the solution of q′ = (z/Δt) q.

    After M sweeps it is the last entry of (I + zA + … + zᴹAᴹ)·1, where A is the Lobatto tableau of this
    order and family ("IIIC" or "IIIA"). With `iterations=None` it is the rational function of the implicit
    scheme, the last entry of (I − zA)⁻¹·1.

    >>> stability_polynomial(4, 4)
    z**4/24 + z**3/6 + z**2/2 + z + 1
    >>> stability_polynomial(2, None)
    2/(z**2 - 2*z + 2)
    """
    numerator, denominator = _amplification(order, iterations, family)
    return numerator.as_expr() / denominator.as_expr()


def critical_cfl(order: int, stencil: int | Stencil, iterations: int | None, family: str = "IIIC") -> sp.Expr:
    """The largest λ = aΔt/Δx up to which no Fourier mode of q_t + a q_x = 0 grows, certified to 1e-9.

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
    exact = algebraic_limit(growth) if order <= _HIGHEST_ALGEBRAIC_ORDER else None
    return enclosure(growth)[0] if exact is None else exact


def cfl_enclosure(
    order: int, stencil: int | Stencil, iterations: int | None, family: str = "IIIC"
) -> tuple[sp.Expr, sp.Expr]:
    """Proved bounds on `critical_cfl`, at most 1e-10 apart. They are quicker to find than the number."""
    return enclosure(_growth(order, stencil, iterations, family))


def _growth(order: int, stencil: int | Stencil, iterations: int | None, family: str) -> Growth:
    numerator, denominator = _amplification(order, iterations, family)
    return Growth.of(
        numerator, stencil if isinstance(stencil, Stencil) else standard_stencil(stencil), denominator
    )


def _amplification(order: int, iterations: int | None, family: str) -> tuple[sp.Poly, sp.Poly]:
    """The numerator and the denominator of G."""
    integration = lobatto_integration(lobatto_stages(order), lobatto_family(family))
    if iterations is not None:
        return _swept(integration, positive_integer("iterations", iterations)), sp.Poly(1, z, domain=sp.QQ)
    # G is the limit of the sweeps. By Cramer's rule, det(I − zA) G is a polynomial of degree below s.
    determinant = sp.Poly(integration.charpoly().all_coeffs()[::-1], z, domain=sp.QQ)
    numerator = _swept(integration, integration.rows) * determinant % sp.Poly(z**integration.rows, z)
    return numerator.cancel(determinant, include=True)


def _swept(integration: sp.Matrix, sweeps: int) -> sp.Poly:
    """Σ zᵏ (Aᵏ·1) at the last stage. In powers of t, 1 is (1, 0, …) and the value at t = 1 is the sum."""
    stages, coefficients = sp.eye(integration.rows)[:, 0], []
    for _ in range(sweeps + 1):
        coefficients.append(sum(stages))
        stages = integration * stages
    return sp.Poly(coefficients[::-1], z, domain=sp.QQ)
