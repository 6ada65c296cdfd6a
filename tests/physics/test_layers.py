"""Layers of different capacity: the primitives and the total flux are continuous between them."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import eigh_tridiagonal

from kingen import Dirichlet, Flux, Model, Outflow, Problem, solve, t, x
from tests.numerics.runs import bundled, slow

WALL = bundled("layered_wall")


def transient(values, time, cells=2000):
    """Finite volumes on a fine grid, exact in time."""
    spacing = 0.2 / cells
    points = np.arange(0.5, cells) * spacing
    capacity, k = (
        np.where(points < values["joint"], values[f"{q}_brick"], values[f"{q}_foam"]) for q in "Ck"
    )
    resistance = np.concatenate([[0], spacing / k / 2]) + np.concatenate([spacing / k / 2, [0]])
    steady = 268 + 25 * np.cumsum(resistance)[:-1] / resistance.sum()
    root, link = np.sqrt(capacity * spacing), 1 / resistance
    rates, modes = eigh_tridiagonal((link[1:] + link[:-1]) / root**2, -link[1:-1] / root[1:] / root[:-1])
    return points, steady + modes @ (np.exp(-rates * time) * (modes.T @ (root * (293 - steady)))) / root


@pytest.mark.parametrize(
    "options", [{}, {"method": "explicit"}, slow({"limiter": False}), slow({"kinetic_speed": 1e3})]
)
@pytest.mark.parametrize("ratio", [100, 0.01])
def test_uniform_temperature_stays_uniform(ratio, options):
    problem = WALL.replace(boundary={"left": Dirichlet(293), "right": Dirichlet(293)}, t_end=600)
    solution = solve(problem, 80, parameters={"C_brick": 4e4 * ratio}, **options)
    assert solution.steps > 100 or solution.diagnostics["implicit_steps"]
    assert solution["T"] == pytest.approx(293, rel=1e-12)


@pytest.mark.parametrize("changes", [{}, {"C_brick": 4e5, "C_foam": 4e7, "k_foam": 2.0, "joint": 0.05}])
def test_two_layer_transient(changes):
    solution = solve(WALL, parameters=changes)
    expected = np.interp(solution.x, *transient({**WALL.parameters, **changes}, WALL.t_end))
    assert abs(solution["T"][-1] - expected).max() < 0.01 * 25
    balance = solution.balance("content")
    assert np.diff(solution.total("content")) == pytest.approx((balance.left - balance.right)[1:], rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("retardation", [4, 0.25])
def test_a_front_crosses_into_a_layer_that_retards_it(retardation):
    c, R = sp.symbols("c R")
    model = Model({"mass": sp.Piecewise((1, x < 0.5), (R, True)) * c}, c, parameters={R: retardation})
    boundary = {"left": Flux(sp.Heaviside(t)), "right": Outflow()}
    solution = solve(Problem(model, (0, 1), {c: 0}, boundary, 0.5 + retardation / 4), 200)
    assert abs(solution["c"][-1] - (solution.x < 0.75)) @ solution.weights < 0.01 / min(retardation, 0.5)
    assert abs(solution["c"] - 0.5).max() < 0.51
