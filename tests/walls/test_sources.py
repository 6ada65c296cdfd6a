"""Stiff sources, which must not set the step, and a coefficient that jumps."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from kingen import Dirichlet, Model, Problem, solve, x
from tests.walls.cases import imbalance, last_error

u, k = sp.symbols("u k", real=True)


@cache
def relaxation():
    """u_t = u_xx − k(u − cos x), from sin x."""
    model = Model(conserved=u, diffusion=1, source=-k * (u - sp.cos(x)), parameters={k: 1e6})

    def exact(x, t, k):
        decay = np.exp(-(k + 1) * t)
        return decay * np.sin(x) + (1 - decay) * k / (k + 1) * np.cos(x)

    return Problem(model, (0, 2 * sp.pi), sp.sin(x), "periodic", 1, exact=exact)


@pytest.mark.parametrize("cells", [32, 128])
def test_stiff_source_takes_few_steps(cells):
    assert solve(relaxation(), cells).steps < 100


@pytest.mark.parametrize("rate", [0, 1, 1e2, 1e4, 1e6, 1e10])
def test_relaxation_is_accurate_at_any_stiffness(rate):
    assert last_error(solve(relaxation(), 128, parameters={k: rate})) < 1e-5


def test_balance_closes_with_a_stiff_source():
    solution = solve(relaxation().replace(initial=2 + sp.sin(x), exact=None), 64)
    assert solution.balance("u").source[-1] == pytest.approx(-4 * np.pi)
    assert imbalance(solution) < 1e-12


def robertson(a, b, c):
    decay, recombination, dimerisation = 0.04 * a, 1e4 * b * c, 3e7 * b**2
    return [recombination - decay, decay - recombination - dimerisation, dimerisation]


@pytest.mark.slow
def test_stiff_kinetics_follow_radau():
    """Robertson's reactions in a uniform mixture. Their fastest rate is above 2000."""
    names, times = sp.symbols("a b c", real=True), [0, 4, 40]
    model = Model(conserved=list(names), diffusion=sp.eye(3) / 20, source=robertson(*names))
    problem = Problem(model, (0, 1), dict(zip(names, [1, 0, 0], strict=True)), "periodic", 40)
    solution = solve(problem, 16, times=times)
    reference = solve_ivp(
        lambda _, y: robertson(*y), (0, 40), [1, 0, 0], "Radau", times, rtol=1e-10, atol=1e-14
    )
    for name, values in zip(names, reference.y, strict=True):
        assert abs(solution[name] - values[:, None]).max() < 1e-3 * values.max()
    assert abs(sum(solution[name] for name in names) - 1).max() < 1e-12
    assert solution.steps < 4000  # an explicit source would need 40,000


@pytest.mark.slow
def test_steady_flux_through_two_layers():
    model = Model(conserved=u, diffusion=sp.Piecewise((1, x < 0.5), (0.01, True)))
    problem = Problem(model, (0, 1), 0, {"left": Dirichlet(1), "right": Dirichlet(0)}, t_end=25)
    solution, flux = solve(problem, 200), 1 / (0.5 / 1 + 0.5 / 0.01)
    assert solution.flux("u", "left")[-1] == pytest.approx(flux, rel=0.01)
    assert solution.flux("u", "right")[-1] == pytest.approx(flux, rel=0.01)
    assert solution["u"][-1] == pytest.approx(np.interp(solution.x, [0, 0.5, 1], [1, 50 * flux, 0]), abs=0.01)
