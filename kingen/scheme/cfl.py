"""The CFL limit of pure transport, found quickly enough for every build."""

from fractions import Fraction
from functools import cache

import numpy as np
import sympy as sp

from kingen.scheme.growth import Growth, z
from kingen.scheme.scheme import Scheme

_WAVES = 512
_ZOOMS = 4
_SCAN = np.concatenate([[0], np.geomspace(1e-8, 1e-2, 100), np.geomspace(1e-2, 1e3, 1500)[1:]])


@cache
def transport_cfl(scheme: Scheme) -> float:
    """The λ = aΔt/Δx, rising from 0, at which some wave of q_t + a q_x = 0 first grows. It may be 0.

    Long waves grow too slowly for any sampling to see, so they are settled exactly.
    """
    growth = Growth.of(amplification(scheme), scheme.stencil)
    if growth.starts_unstable():
        return 0.0
    limit = min(float(growth.long_wave_limit()), sampled_limit(growth))
    return float(f"{limit:.11g}")  # so that a limit of 1 is 1.0


def amplification(scheme: Scheme) -> sp.Poly:
    """G(z), the last entry of (I + zA + … + zᴹAᴹ)·1 after M sweeps.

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
    """The least limit among sampled waves, with finer and finer samples round the worst one."""
    theta = np.linspace(0, np.pi, _WAVES + 1)[1:]
    for _ in range(_ZOOMS):
        limits = _wave_limits(_growth_by_wave(growth, theta))
        worst = int(np.argmin(limits))
        theta = np.linspace(theta[max(worst - 1, 0)], theta[min(worst + 1, len(theta) - 1)], 65)
    return float(limits[worst])


def _growth_by_wave(growth: Growth, theta: np.ndarray) -> np.ndarray:
    """The coefficients of the growth as a polynomial in λ, lowest first, with a column for each θ."""
    y = np.sin(theta / 2) ** 2
    damping, oscillation = _evaluate(growth.damping, y), _evaluate(growth.oscillation, y)
    terms = growth.excess.terms()
    coefficients = np.zeros((max(i + 2 * j for (i, j), _ in terms) + 1, len(theta)))
    for (i, j), coefficient in terms:
        coefficients[i + 2 * j] += float(coefficient) * (-damping) ** i * oscillation**j
    return coefficients


def _evaluate(polynomial: sp.Poly, points: np.ndarray) -> np.ndarray:
    """In integers, rounding once. Where the symbol vanishes, round-off would pass for growth."""
    unit = 2**60
    denominator, integral = polynomial.clear_denoms()
    scaled = [int(coefficient) * unit**k for k, coefficient in enumerate(integral.all_coeffs())]
    values = np.polyval(
        np.array(scaled, dtype=object), np.array([int(p * unit) for p in points], dtype=object)
    )
    return (values / (int(denominator) * unit ** (len(scaled) - 1))).astype(float)


def _wave_limits(coefficients: np.ndarray) -> np.ndarray:
    """For each wave, scan λ up to the first growth and then bisect. It is infinite if there is none."""
    with np.errstate(over="ignore", invalid="ignore"):  # far beyond the limit
        grows = np.vander(_SCAN, len(coefficients), increasing=True) @ coefficients > 0
        first = grows.argmax(axis=0)
        stable, unstable = _SCAN[first - 1], _SCAN[first]
        for _ in range(45):
            middle = (stable + unstable) / 2
            grew = np.polyval(coefficients[::-1], middle) > 0
            stable, unstable = np.where(grew, stable, middle), np.where(grew, middle, unstable)
    return np.where(grows.any(axis=0), stable, np.inf)
