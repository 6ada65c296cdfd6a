"""Runs from random data: they grow where the analysis says so, and never at the default step."""

import numpy as np
import pytest

import kingen
from tests.numerics.runs import EVERY_ORDER, advected, bundled, noise, slow, solve_linear

CELLS = 64
SCHEMES = [(1, 1), slow(3, 3), (4, 4), (4, 5)]
PECLET_NUMBERS = [0, 0.01, 0.3, 1, 2, 5, 20, 1000, np.inf]  # c Δx/D


def transport_growth(order, stencil, share, steps):
    """Of the L2 norm, at each tenth of the run, at a share of the critical CFL number."""
    cfl, a = share * float(kingen.critical_cfl(order, stencil, order)), 1.001
    t_end = steps * cfl / (a * CELLS)
    solution = solve_linear(
        advected(noise(CELLS), t_end, c=1, alpha=0),
        CELLS,
        order=order,
        stencil=stencil,
        kinetic_speed=a,
        cfl=cfl,
        times=np.linspace(0, t_end, 11),
    )
    assert solution.steps == steps
    return np.linalg.norm(solution["u"], axis=1) / np.linalg.norm(solution["u"][0])


@pytest.mark.parametrize(("order", "stencil"), SCHEMES)
def test_bounded_below_the_critical_number(order, stencil):
    assert transport_growth(order, stencil, 0.98, steps=5000).max() <= 1 + 1e-12


@pytest.mark.parametrize(("order", "stencil"), SCHEMES)
def test_warns_and_grows_above_the_critical_number(order, stencil):
    with pytest.warns(kingen.KingenWarning, match="stability limit"):
        assert transport_growth(order, stencil, 1.05, steps=200)[-1] > 10


def crossings(speed, diffusivity, count):
    """The time in which convection and diffusion cross so many cells, one at a time."""
    return count / (speed * CELLS + diffusivity * CELLS**2)


@pytest.mark.parametrize("solve", [solve_linear, kingen.solve])
@pytest.mark.parametrize("peclet", PECLET_NUMBERS)
@pytest.mark.parametrize("order", EVERY_ORDER)
def test_default_step_on_advection_diffusion(order, peclet, solve):
    c, diffusion = (1, 1 / (peclet * CELLS)) if peclet else (0, 1)
    t_end = crossings(c, diffusion, 2000)
    problem = advected(noise(CELLS), t_end, c, diffusion)
    u = solve(problem, CELLS, order=order, times=t_end * np.array([0, 0.01, 0.1, 1]))["u"]
    assert (np.diff(u.std(axis=1)) < 0).all()


@pytest.mark.parametrize("peclet", [1e-6, *PECLET_NUMBERS[1:]])
@pytest.mark.parametrize("order", EVERY_ORDER)
def test_default_step_on_burgers(order, peclet):
    nu = 1 / (peclet * CELLS)
    t_end = crossings(1, nu, 2000)
    problem = bundled("burgers").replace(initial=1 + 0.3 * noise(CELLS), t_end=t_end, parameters={"nu": nu})
    u = kingen.solve(problem, CELLS, order=order, times=t_end * np.array([0, 0.01, 0.1, 1]))["u"]
    assert (np.diff(u.std(axis=1)) < 0).all()


@pytest.mark.parametrize("mach", [0, 1, 10])
@pytest.mark.parametrize("peclet", [1e-6, *PECLET_NUMBERS[1:]])
@pytest.mark.parametrize("order", EVERY_ORDER)
def test_default_step_on_navier_stokes(order, peclet, mach):
    """A disturbed uniform flow. To second order, the entropy that it lacks measures the disturbance."""
    speed = (mach + 1) * 1.4**0.5
    mu, (rho, u, p) = speed / (peclet * CELLS), 1e-3 * noise(3, CELLS)
    t_end = crossings(speed, 2 * mu, 2000)
    initial = {"rho": 1 + rho, "u": mach * 1.4**0.5 + u, "p": 1 + p}
    problem = bundled("navier_stokes").replace(initial=initial, t_end=t_end, parameters={"mu": mu})
    gas = kingen.solve(problem, CELLS, order=order, times=t_end * np.array([0, 0.1, 1]))
    disturbance = gas["rho"].var(axis=1) + gas["u"].var(axis=1) + gas["temperature"].var(axis=1) / 0.4
    assert disturbance[1:].max() < disturbance[0]
    assert disturbance[2] < 1.001 * disturbance[1]
