"""Shocks, dry beds and mirrors in a plane."""

from functools import cache

import numpy as np
import pytest
import sympy as sp

from kingen import solve, t, x, y
from tests.dimensions.cases import PLANE_SIDES, assert_threads_agree, drift, imbalance
from tests.numerics.runs import bundled

pytestmark = pytest.mark.slow


@cache
def four_shocks():
    return solve(bundled("navier_stokes_2d", "riemann"), (200, 200), times=np.linspace(0, 0.3, 7))


def test_the_riemann_problem_stays_positive():
    assert four_shocks()["rho"].min() > 0 and four_shocks()["p"].min() > 0


@pytest.mark.parametrize(("name", "image"), [("rho", "rho"), ("p", "p"), ("u", "v")])
def test_the_riemann_problem_stays_symmetric(name, image):
    assert abs(four_shocks()[name][-1] - four_shocks()[image][-1].T).mean() < 1e-6


@pytest.mark.parametrize("name", ["density", "momentum_x", "momentum_y", "energy"])
def test_the_balance_closes_through_open_sides(name):
    assert imbalance(four_shocks(), name) < 1e-12


def test_a_closed_tube_keeps_its_mass_and_energy():
    solution = solve(bundled("navier_stokes_2d", "shock_tube"), (100, 50), times=np.linspace(0, 1, 6))
    assert solution["rho"].min() > 0 and solution["p"].min() > 0
    assert max(drift(solution, "density"), drift(solution, "energy")) < 1e-12
    assert imbalance(solution, "momentum_x") < 1e-12
    for side in PLANE_SIDES:
        assert abs(solution.flux("energy", side)).max() < 1e-10


def test_a_wall_drags_the_gas_and_a_plane_of_symmetry_does_not():
    solution = solve(bundled("navier_stokes_2d", "shock_tube").replace(t_end=0.15), (100, 50))
    assert solution.balance("momentum_x").bottom[-1] < -1e-3
    assert abs(solution.balance("momentum_x").top[-1]) < 1e-12


def test_a_standing_wave_between_four_walls():
    """To first order in its height, with g = 1 and a depth of 1."""
    height, frequency = 1e-6, sp.pi * sp.sqrt(5) / 2
    shape = height * sp.cos(sp.pi * x) * sp.cos(sp.pi * y / 2)
    potential = -shape * sp.sin(frequency * t) / frequency
    wave = {"h": 1 + shape * sp.cos(frequency * t), "u": potential.diff(x), "v": potential.diff(y)}
    problem = bundled("shallow_water_2d").replace(
        domain=((0, 1), (0, 2)), initial=wave, exact=wave, t_end=0.5
    )
    solution = solve(problem, (32, 40))
    assert max(solution.error(name, "max")[-1] for name in ("u", "v")) < 1e-4


def test_walls_are_the_planes_of_symmetry_of_a_dam_break():
    """The two runs may differ by their steps, and so by the error in time."""
    whole = bundled("shallow_water_2d").replace(t_end=0.5)
    quarter = whole.replace(domain=((0, 2.5), (-2.5, 0)))
    assert abs(solve(whole, (80, 80))["h"][-1, 40:, :40] - solve(quarter, (40, 40))["h"][-1]).mean() < 1e-3


def test_a_dam_break_onto_a_dry_bed_keeps_its_water():
    solution = solve(bundled("shallow_water_2d", "dry_dam_break"), (100, 100), times=np.linspace(0, 0.5, 11))
    depth, radius = solution["h"], np.hypot(solution.x[:, None], solution.y)
    assert depth.min() >= 0 and np.isfinite([solution["u"], solution["v"]]).all()
    assert drift(solution, "depth") < 1e-12
    assert abs(depth[-1] - depth[-1].T).mean() < 1e-6
    assert depth[-1, abs(radius - 1) < 0.05].min() > 0.01
    assert depth[-1, radius > 2.3].max() < 1e-4  # the front moves at 2√(2g), to a radius of 1.91


@pytest.mark.parametrize("name", ["radial_dam_break", "dry_dam_break"])
def test_two_threads_give_the_result_of_one(name):
    assert_threads_agree(bundled("shallow_water_2d", name).replace(t_end=0.1), (301, 203))
