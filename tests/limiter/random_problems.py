"""Seeded scalar laws and 2×2 systems on (0, 1), with random walls.

Coefficients and the walls' numbers are run-time data, so each form of the walls needs one kernel.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kingen import Dirichlet, Flux, Neumann, Problem, Robin
from tests.limiter.cases import QUARTIC, model_of, quartic
from tests.references import method_of_lines
from tests.references.population_form import Law

T_END = 0.25


def pair(a, b, c, p, q, r, mu, nu, cross, skew):
    """f′ is symmetric, and D positive definite if |cross| < √(μν). They do not commute."""

    def flux(state):
        u, v = state
        return [a * u + b * v + p * u**2 / 2 + q * v**2 / 2, b * u + c * v + q * u * v + r * v**2 / 2]

    return Law(flux, lambda u: [[mu * (1 + u[1] ** 2), cross + skew], [cross - skew, nu]])


PAIR = model_of(pair, "u v", "a b c p q r mu nu cross skew")

# The kinds of condition on the left and on the right, for each variable.
SCALAR_FORMS = [([Dirichlet], [Dirichlet]), ([Robin], [Robin]), ([Flux], [Neumann])]
SYSTEM_FORMS = [([Dirichlet, Robin], [Neumann, Dirichlet]), ([Flux, Flux], [Robin, Robin])]


@dataclass(frozen=True)
class Case:
    problem: Problem
    law: Law
    initial: Callable
    walls: list

    def reference(self, points, cells=100):
        return method_of_lines.converged(self.law, self.initial, self.walls, (0, 1), T_END, points, cells)


def draw(seed, size):
    rng = np.random.default_rng([size, seed])
    model, family, forms = (QUARTIC, quartic, SCALAR_FORMS) if size == 1 else (PAIR, pair, SYSTEM_FORMS)
    coefficients = _scalar_coefficients(rng) if size == 1 else _system_coefficients(rng)
    law, profiles = family(**coefficients), [_profile(rng) for _ in range(size)]

    def initial(x):
        return [profile(x) for profile in profiles]

    sides = zip(forms[seed % len(forms)], (0, 1), strict=True)
    walls = [_wall(rng, kinds, law, np.array(initial(end)), 2 * end - 1) for kinds, end in sides]
    left, right, start = (dict(zip("uv", entries, strict=False)) for entries in (*walls, profiles))
    problem = Problem(model, (0, 1), start, {"left": left, "right": right}, T_END, parameters=coefficients)
    return Case(problem, law, initial, walls)


def _scalar_coefficients(rng):
    flux = {f"c{power}": rng.uniform(-1, 1) / power for power in range(1, 5)}
    return flux | {"nu": _diffusivity(rng), "kappa": rng.uniform(0, 2)}


def _system_coefficients(rng):
    mu, nu = _diffusivity(rng), _diffusivity(rng)
    cross, skew = rng.uniform(-0.4, 0.4, 2) * np.sqrt(mu * nu)
    flux = {name: rng.uniform(-0.7, 0.7) for name in "abcpqr"}
    return flux | {"mu": mu, "nu": nu, "cross": cross, "skew": skew}


def _diffusivity(rng):
    return 0.03 * 10 ** rng.uniform()


def _profile(rng):
    amplitudes, phases = rng.uniform(-0.3, 0.3, 4), rng.uniform(0, 2 * np.pi, 4)
    return lambda x: sum(amplitudes[k] * np.cos(np.pi * k * x + phases[k]) for k in range(4))


def _wall(rng, kinds, law, state, outward):
    """The data disagree with the initial state. A Robin wall draws u towards a value, and never away from it."""
    conditions = []
    for kind, value, flux in zip(kinds, state, law.flux(state), strict=True):
        offset, a, b = rng.uniform(-1, 1), rng.uniform(0.2, 2), outward * 10 ** rng.uniform(-1.5, 0)
        arguments = {
            Dirichlet: [value + 0.3 * offset],
            Neumann: [offset],
            Robin: [a, b, a * (value + 0.3 * offset)],
            Flux: [flux + 0.05 * offset],
        }
        conditions.append(kind(*map(float, arguments[kind])))
    return conditions
