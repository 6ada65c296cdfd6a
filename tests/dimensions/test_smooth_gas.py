"""Smooth flows of a gas in a plane, against exact solutions and the solver for one dimension."""

from functools import cache

import numpy as np
import pytest
import sympy as sp

from kingen import solve, t, x, y
from tests.dimensions.cases import observed_order
from tests.numerics.runs import bundled, slow

GAMMA, PRANDTL, AMPLITUDE = 1.4, 0.73, 1e-5
# Waves of length 1 in a gas with ρ = c = 1. The box holds one along each axis, and the spacings are 1/32.
WAVE_NUMBER, NORMAL, STREAM = 2 * np.pi, np.array([0.8, 0.6]), 3 * np.array([np.cos(0.3), np.sin(0.3)])
BOX, CELLS = ((0, 1.25), (0, 5 / 3)), (40, 54)


def periodic(domain, initial, t_end, **parameters):
    return bundled("navier_stokes_2d", "vortex").replace(
        domain=domain, initial=initial, exact=None, t_end=t_end, parameters=parameters
    )


def test_fourth_order_for_the_isentropic_vortex():
    assert observed_order(bundled("navier_stokes_2d", "vortex").replace(t_end=0.5), (112, 128), "rho") >= 3.8


@cache
def laid_along(axis):
    """The steepening wave of one dimension, on cells that are wider across it."""
    line = bundled("navier_stokes", "smooth")
    rho, speed, p = (profile.subs(x, axis) for profile in line.initial.values())
    order = slice(None, None, 1 if axis == x else -1)
    u, v = (speed, 0)[order]
    problem = periodic(
        ((0, 1), (0, 0.1))[order], {"rho": rho, "u": u, "v": v, "p": p}, 0.1, **line.parameters
    )
    return solve(problem, (128, 8)[order])


def test_a_wave_along_x_is_the_wave_along_y():
    first, second = laid_along(x), laid_along(y)
    for name, other in ("rho", "rho"), ("u", "v"), ("v", "u"), ("p", "p"):
        assert abs(first[name][-1] - second[other][-1].T).max() < 1e-12
    assert np.ptp(first["rho"][-1], axis=1).max() < 1e-12


@pytest.mark.slow
def test_a_wave_along_x_is_that_of_one_dimension():
    """The plane has twice the kinetic speed, and the grid's error grows with that."""
    line = bundled("navier_stokes", "smooth").replace(t_end=0.1)
    same, finer = solve(line, 128)["rho"][-1], solve(line, 5 * 128)["rho"][-1, 2::5]
    assert abs(laid_along(x)["rho"][-1, :, 0] - same).max() < 4 * abs(same - finer).max()


def shear_mode(mu):
    """The rate of decay, and the amplitudes of ρ, u, v and p."""
    return mu * WAVE_NUMBER**2, np.array([0, -NORMAL[1], NORMAL[0], 0])


def sound_mode(mu):
    """From the equations for ρ, the normal velocity and p, linearised in the frame of the gas."""
    convection = np.array([[0, 1, 0], [0, 0, 1], [0, 1, 0]])
    diffusion = mu * np.array([[0, 0, 0], [0, 4 / 3, 0], [-1 / PRANDTL, 0, GAMMA / PRANDTL]])
    frequencies, modes = np.linalg.eig(WAVE_NUMBER * convection - 1j * WAVE_NUMBER**2 * diffusion)
    fastest = frequencies.real.argmax()
    rho, speed, p = modes[:, fastest]
    return -frequencies[fastest].imag, np.array([rho, *(speed * NORMAL), p])


def phase(x, y):
    return np.exp(1j * WAVE_NUMBER * (NORMAL[0] * x + NORMAL[1] * y))


def in_the_stream(departures, t_end, mu, **options):
    means = {"rho": 1, "u": STREAM[0], "v": STREAM[1], "p": 1 / GAMMA}
    initial = {name: mean + AMPLITUDE * d for (name, mean), d in zip(means.items(), departures, strict=True)}
    problem = periodic(BOX, initial, t_end, mu=mu, gamma=GAMMA, Pr=PRANDTL)
    return solve(problem, CELLS, times=np.linspace(0, t_end, 5), **options)


@pytest.mark.parametrize("mu", [0.005, 0.02])
@pytest.mark.parametrize("mode", [shear_mode, sound_mode])
def test_an_oblique_wave_at_mach_3_decays_at_the_exact_rate(mode, mu):
    rate, amplitudes = mode(mu)
    centres = [np.arange(0.5, count) * length / count for (_, length), count in zip(BOX, CELLS, strict=True)]
    wave = phase(centres[0][:, None], centres[1])
    solution = in_the_stream([(amplitude * wave).real for amplitude in amplitudes], 1, mu)
    size = abs(((solution["u"] - STREAM[0]) * wave.conj()).mean(axis=(1, 2)))
    assert np.log(size[0] / size[-1]) == pytest.approx(rate, rel=0.01)


@pytest.mark.filterwarnings("ignore:With .* leaves a model error")
@pytest.mark.parametrize("options", [{}, slow({"speed_ratio": 2.1})])
@pytest.mark.parametrize("mu", [0.005, 0.1])
def test_noise_in_a_stream_at_mach_3_dies_away(mu, options):
    """It holds every mode of the grid. The instability to exclude needs ν/(aΔx) above 0.3."""
    solution = in_the_stream(np.random.default_rng(0).standard_normal((4, *CELLS)), 2, mu, **options)
    energy = sum(solution[name].var(axis=(1, 2)) for name in ("rho", "u", "v", "p"))
    assert (np.diff(energy) < 0).all()


@pytest.mark.slow
def test_couette_flow_has_the_exact_temperature():
    solution = solve(bundled("navier_stokes_2d", "couette"))
    for name in "temperature", "u":
        assert abs(solution[name][-1] - solution.exact(name)[-1]).max() < 1e-3
    assert solution.total("density")[-1] == pytest.approx(solution.total("density")[0], rel=1e-12)
    for side in "bottom", "top":
        assert solution.flux("momentum_x", side)[-1] == pytest.approx(-0.1, rel=1e-3)  # −μU


@pytest.mark.slow
@pytest.mark.parametrize(("u", "v"), [(-1, 0), (1, 0), (0, -1), (0, 1)])
def test_a_dense_spot_flows_out_through_each_side(u, v):
    def density(time):
        return 1 + sp.exp(-((x - 0.5 - u * time) ** 2 + (y - 0.5 - v * time) ** 2) / 0.01) / 5

    problem = bundled("navier_stokes_2d", "riemann").replace(
        initial={"rho": density(0), "u": u, "v": v, "p": 1}, exact={"rho": density(t)}, t_end=1
    )
    assert solve(problem, (64, 64), times=[0.5, 1]).error("rho", "max").max() < 5e-3
