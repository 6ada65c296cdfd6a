"""Find the growth |G(z)|² − 1 of a Fourier mode in one step exactly, and from it the CFL limit of transport.

The mode exp(ijθ) of q_t + a q_x = 0 is multiplied by G(z), where z = −λ g(θ), λ = aΔt/Δx and g is the
stencil's symbol. Both Re g and (Im g)² are polynomials in y = sin²(θ/2), which runs from 0 to 1.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
import sympy as sp

from kingen.scheme.scheme import Scheme
from kingen.scheme.stencil import Stencil

z, y = sp.symbols("z y")
_X, _Y = sp.symbols("X Y")
_WAVES = 512  # The first sample of wave numbers resolves the widest stencil's symbol.
_ZOOMS, _ZOOMED_WAVES = 4, 65  # Each zoom is 32 times finer, and the error of a minimum falls as the square.
_BISECTIONS = 45  # They narrow one step of the scan down to round-off.
_SCAN = np.concatenate([[0], np.geomspace(1e-8, 1e-2, 100), np.geomspace(1e-2, 1e3, 1500)[1:]])


@dataclass(frozen=True)
class Growth:
    """The growth is `excess`(X, Y) at X = Re z = −λ `damping`(y) and Y = (Im z)² = λ² `oscillation`(y)."""

    excess: sp.Poly
    damping: sp.Poly
    oscillation: sp.Poly

    @classmethod
    def of(cls, numerator: sp.Poly, stencil: Stencil, denominator: sp.Poly | None = None) -> "Growth":
        """Return the growth of G = numerator/denominator. A denominator scales it by its squared modulus."""
        excess = _squared_modulus(numerator) - (1 if denominator is None else _squared_modulus(denominator))
        return cls(excess, *_symbol_parts(stencil))

    def starts_unstable(self) -> bool:
        """Tell whether some wave grows however small λ is.

        Near z = 0 the growth is 2X + κYᵖ, and all other terms are small beside one of these. So the
        damping must not be negative, and where κ > 0 it must also outweigh oscillationᵖ at every y.
        """
        if takes_positive_values(-self.damping):
            return True
        kappa, power = self._on_imaginary_axis()
        if kappa <= 0:
            return False
        return self.damping.is_zero or self._undamped_ratio(power)[1].count_roots(0, 1) > 0

    def long_wave_limit(self) -> sp.Expr:
        """Return the λ beyond which the longest waves grow, for a scheme that does not start unstable.

        It is finite only if 2X and κYᵖ are of the same degree in θ, and κ > 0.
        """
        kappa, power = self._on_imaginary_axis()
        if kappa <= 0:
            return sp.oo
        above, below = (part.eval(0) for part in self._undamped_ratio(power))
        return sp.root(2 * below / (kappa * above), 2 * power - 1) if above else sp.oo

    def _on_imaginary_axis(self) -> tuple[sp.Rational, int]:
        """Return κ and p of the first term κYᵖ of the growth at X = 0."""
        (power,), kappa = self.excess.eval(_X, 0).terms()[-1]
        return kappa, power

    def _undamped_ratio(self, power: int) -> tuple[sp.Poly, sp.Poly]:
        """Return oscillationᵖ/damping in lowest terms."""
        return (self.oscillation**power).cancel(self.damping, include=True)


def takes_positive_values(polynomial: sp.Poly) -> bool:
    """Tell whether a polynomial with rational coefficients is positive somewhere between 0 and 1."""
    if polynomial.is_zero:
        return False
    if polynomial.terms()[-1][1] > 0:  # The lowest term decides just above 0.
        return True
    crossings = (factor for factor, multiplicity in polynomial.sqf_list()[1] if multiplicity % 2)
    return any(
        len(factor.intervals(inf=0, sup=1, sqf=True)) > (factor.eval(0) == 0) + (factor.eval(1) == 0)
        for factor in crossings
    )


def _squared_modulus(polynomial: sp.Poly) -> sp.Poly:
    """Return |P(z)|², by Horner's rule on P = real + i Im(z) imaginary."""
    X, Y = (sp.Poly(part, _X, _Y, domain=sp.QQ) for part in (_X, _Y))
    real = imaginary = 0 * X
    for coefficient in polynomial.all_coeffs():
        real, imaginary = (real * X - imaginary * Y).add_ground(coefficient), real + imaginary * X
    return real**2 + imaginary**2 * Y


def _symbol_parts(stencil: Stencil) -> tuple[sp.Poly, sp.Poly]:
    """Return Re g and (Im g)², from cos kθ = T_k(cos θ) and sin kθ = sin θ T_k′(cos θ)/k."""
    cosine = sp.Poly([-2, 1], y, domain=sp.QQ)
    real = over_sine = 0 * cosine
    for offset, weight in stencil.weights.items():
        chebyshev = sp.chebyshevt_poly(abs(offset), y, polys=True)
        real += chebyshev.compose(cosine) * weight
        if offset:
            over_sine += chebyshev.diff().compose(cosine) * (weight / offset)
    return real, over_sine**2 * (1 - cosine**2)


@cache
def transport_cfl(scheme: Scheme) -> float:
    """Return the λ = aΔt/Δx, rising from 0, at which some wave of q_t + a q_x = 0 first grows. It may be 0.

    Long waves grow too slowly for any sampling to see, so they are settled exactly.
    """
    growth = Growth.of(amplification(scheme), scheme.stencil)
    if growth.starts_unstable():
        return 0.0
    limit = min(float(growth.long_wave_limit()), sampled_limit(growth))
    return float(f"{limit:.11g}")  # Rounding makes a limit of 1 exactly 1.0.


def amplification(scheme: Scheme) -> sp.Poly:
    """Return G(z), the last entry of (I + zA + … + zᴹAᴹ)·1 after M sweeps.

    The entries of A may be any real numbers, yet those of G are fractions for the usual families.
    Continued fractions recover them from three times the digits of their denominators.
    """
    digits = 20 + 4 * scheme.iterations
    matrix = np.array(scheme.tableau.A.evalf(3 * digits).tolist())
    stages, coefficients = np.full(scheme.tableau.stages, sp.S.One), [Fraction(1)]
    for _ in range(scheme.iterations):
        stages = matrix @ stages
        last = sp.Rational(stages[-1])
        coefficients.append(Fraction(last.p, last.q).limit_denominator(10**digits))
    return sp.Poly(coefficients[::-1], z, domain=sp.QQ)


def sampled_limit(growth: Growth) -> float:
    """Return the least limit among sampled waves, with finer and finer samples round the worst one."""
    theta = np.linspace(0, np.pi, _WAVES + 1)[1:]
    for _ in range(_ZOOMS):
        limits = _wave_limits(_growth_by_wave(growth, theta))
        worst = int(np.argmin(limits))
        theta = np.linspace(theta[max(worst - 1, 0)], theta[min(worst + 1, len(theta) - 1)], _ZOOMED_WAVES)
    return float(limits[worst])


def _growth_by_wave(growth: Growth, theta: np.ndarray) -> np.ndarray:
    """Return the coefficients of the growth as a polynomial in λ, lowest first, with a column for each θ."""
    y = np.sin(theta / 2) ** 2
    damping, oscillation = _evaluate(growth.damping, y), _evaluate(growth.oscillation, y)
    terms = growth.excess.terms()
    coefficients = np.zeros((max(i + 2 * j for (i, j), _ in terms) + 1, len(theta)))
    for (i, j), coefficient in terms:
        coefficients[i + 2 * j] += float(coefficient) * (-damping) ** i * oscillation**j
    return coefficients


def _evaluate(polynomial: sp.Poly, points: np.ndarray) -> np.ndarray:
    """Evaluate in integers, and round once. Where the symbol vanishes, round-off would pass for growth."""
    unit = 2**60
    denominator, integral = polynomial.clear_denoms()
    scaled = [int(coefficient) * unit**k for k, coefficient in enumerate(integral.all_coeffs())]
    values = np.polyval(
        np.array(scaled, dtype=object), np.array([int(p * unit) for p in points], dtype=object)
    )
    return (values / (int(denominator) * unit ** (len(scaled) - 1))).astype(float)


def _wave_limits(coefficients: np.ndarray) -> np.ndarray:
    """For each wave, scan λ up to the first growth and then bisect. It is infinite if there is none."""
    with np.errstate(over="ignore", invalid="ignore"):  # The growth overflows far beyond the limit.
        grows = np.vander(_SCAN, len(coefficients), increasing=True) @ coefficients > 0
        first = grows.argmax(axis=0)
        stable, unstable = _SCAN[first - 1], _SCAN[first]
        for _ in range(_BISECTIONS):
            middle = (stable + unstable) / 2
            grew = np.polyval(coefficients[::-1], middle) > 0
            stable, unstable = np.where(grew, stable, middle), np.where(grew, middle, unstable)
    return np.where(grows.any(axis=0), stable, np.inf)
