"""The models and problems that the limiter's tests share, so as to share their kernels."""

import numpy as np
import pytest
from sympy import symbols

from kingen import Model, Outflow, Problem
from tests.numerics.runs import bundled
from tests.references.population_form import Law

OPEN = {"left": Outflow(), "right": Outflow()}
SOD = (1, 0, 1), (0.125, 0, 0.1)
GAS, WATER = ("rho", "v", "p"), ("h", "v")


def quartic(c1=0, c2=0, c3=0, c4=0, nu=0, kappa=0):
    """f = c₁u + c₂u² + c₃u³ + c₄u⁴ and D = ν(1 + κu²)."""
    return Law(
        lambda u: [c1 * u[0] + c2 * u[0] ** 2 + c3 * u[0] ** 3 + c4 * u[0] ** 4],
        lambda u: [[nu * (1 + kappa * u[0] ** 2)]],
    )


def model_of(law, variables, parameters):
    """The law with run-time coefficients, all 0 by default. It declares no admissible states."""
    state, coefficients = symbols(variables, real=True, seq=True), symbols(parameters, real=True)
    general = law(*coefficients)
    return Model(
        conserved=list(state),
        flux=general.flux(state),
        diffusion=general.diffusion(state),
        parameters=dict.fromkeys(coefficients, 0),
    )


QUARTIC = model_of(quartic, "u", "c1 c2 c3 c4 nu kappa")


def step(left, right, position=0.0):
    return lambda x: np.where(x < position, left, right)


def jump(names, left, right, position=0.0):
    return {name: step(*pair, position) for name, *pair in zip(names, left, right, strict=True)}


def scalar_jump(coefficients, left, right, t_end):
    return Problem(QUARTIC, (-1, 1), {"u": step(left, right)}, OPEN, t_end, parameters=coefficients)


def shock_tube(left, right, t_end, **changes):
    """On (0, 1), with the jump at 1/2."""
    return bundled("euler").replace(initial=jump(GAS, left, right, 0.5), exact=None, t_end=t_end, **changes)


def dam(left, right, t_end, **changes):
    """On (−5, 5), with the jump at 0."""
    initial = jump(WATER, left, right)
    return bundled("shallow_water").replace(initial=initial, exact=None, t_end=t_end, **changes)


def throughout(problem):
    return np.linspace(problem.t_start, problem.t_end, 21)


def l1_error(solution, name, exact):
    """At the last time, against point values."""
    return abs(solution[name][-1] - exact).sum() * (solution.x[1] - solution.x[0])


def variation(values):
    return abs(np.diff(values)).sum()


def assert_balanced(solution, name):
    total, balance = solution.total(name), solution.balance(name)
    scale = (abs(solution[name]) @ solution.weights).max()
    assert total - total[0] == pytest.approx(balance.left - balance.right + balance.source, abs=1e-12 * scale)
