"""Terms that are singular where the solution meets a bound, a phase change or the origin."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import erf, erfi

from kingen import Dirichlet, Flux, Model, Neumann, Problem, Wall, solve, x
from tests.numerics.runs import bundled

pytestmark = pytest.mark.slow


def test_a_reaction_of_order_one_half_leaves_a_dead_core():
    u = sp.Symbol("u", nonnegative=True)
    boundary = {"left": Dirichlet(1), "right": Neumann(0)}
    solution = solve(Problem(Model(u, 0, 1, source=-48 * sp.sqrt(u)), (0, 1), 1, boundary, 1), 50)
    assert solution["u"][-1] == pytest.approx(np.maximum(1 - 2 * solution.x, 0) ** 4, abs=1e-4)


def test_stefans_front_in_the_enthalpy():
    """The solid is at its melting point, and the latent heat and the wall's temperature are 1."""
    u = sp.Symbol("u", real=True)
    model = Model(u, 0, sp.Piecewise((1, u < -1), (0, u < 1), (1, True)))
    solution = solve(Problem(model, (0, 1), 0, {"left": Dirichlet(2), "right": Flux(0)}, 0.2), 200)
    rate = brentq(lambda r: np.sqrt(np.pi) * r * np.exp(r**2) * erf(r) - 1, 0.1, 2)
    liquid = 2 - erf(solution.x / (2 * np.sqrt(0.2))) / erf(rate)
    assert solution["u"].max() <= 2
    assert abs(solution["u"][-1] - liquid * (liquid > 1)) @ solution.weights < 0.02


def sphere(pressure, t_end):
    rho, v, p = sp.Symbol("rho", positive=True), sp.Symbol("v", real=True), sp.Symbol("p", positive=True)
    energy = p / 0.4 + rho * v**2 / 2
    conserved = {"mass": rho, "momentum": rho * v, "energy": energy}
    model = Model(conserved, [rho * v, rho * v**2 + p, (energy + p) * v], source=[0, 2 * p / x, 0])
    return Problem(
        model, (0, 1), {rho: 1, v: 0, p: pressure}, {"right": Wall(v)}, t_end, geometry="spherical"
    )


def test_a_gas_in_a_sphere_stays_at_rest():
    assert abs(solve(sphere(1, 0.3), 100)["v"]).max() < 1e-12


def test_sedovs_blast_has_his_radius():
    solution = solve(sphere(sp.Piecewise((1000, x < 0.05), (1e-3, True)), 0.2), 200)
    energy = 4 * np.pi * solution.total("energy")[0]
    assert solution.x[solution["rho"][-1].argmax()] == pytest.approx(
        1.033 * (energy * 0.2**2) ** 0.2, rel=0.03
    )


def test_a_jump_that_diffusion_smooths_keeps_the_order():
    coarse, fine = (solve(bundled("ogata_banks"), cells).error("u")[-1] for cells in (400, 800))
    assert np.log2(coarse / fine) > 3.8


def uniform(model, initial, t_end):
    return solve(Problem(model, (0, 1), initial, "periodic", t_end), 400)


def test_a_source_that_is_flat_at_both_ends_of_a_step():
    u = sp.Symbol("u", real=True)
    exact = brentq(lambda value: np.sqrt(np.pi) / 2 * erfi(value) - 100, 1, 4)
    assert uniform(Model(u, source=100 * sp.exp(-(u**2))), 0, 1)["u"][-1] == pytest.approx(exact, rel=1e-4)


def test_a_cycle_of_three_sources():
    a, b, c = sp.symbols("a b c", real=True)
    exact = expm(10 * np.array([[0, 1, 0], [0, 0, 1], [-1, 0, 0]]))[0, 0]
    solution = uniform(Model([a, b, c], source=[10 * b, 10 * c, -10 * a]), {a: 1, b: 0, c: 0}, 1)
    assert solution["a"][-1] == pytest.approx(exact, rel=1e-3)


def test_a_source_that_dies_out_leaves_the_others_alone():
    u, age = sp.Symbol("u", nonnegative=True), sp.Symbol("age", real=True)
    solution = uniform(Model([u, age], source=[-48 * sp.sqrt(u), 1]), {u: 1, age: 0}, 0.1)
    assert solution["u"][-1] == pytest.approx(0, abs=1e-8)
    assert solution["age"][-1] == pytest.approx(0.1, rel=1e-9)
