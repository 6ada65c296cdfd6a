"""The smooth bundled problems with walls: their references, and runs with default settings against them."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator

from kingen import solve
from tests.numerics.runs import bundled, slow
from tests.walls.cases import imbalance, last_error

SLOW = ["boundary_layer", "reactor", "fisher_kpp", "traffic"]
CLOSED_FORMS = ["ogata_banks", "cylinder", *map(slow, SLOW)]


def exact(name, points):
    problem = bundled(name)
    return problem._exact["u"].sample(np.array(points, dtype=float), problem.t_end, problem.parameters)


def chebyshev(domain, degree=48):
    """Increasing collocation points, and the matrix that differentiates there."""
    k = np.arange(degree + 1)
    points = domain[0] + (domain[1] - domain[0]) * (1 - np.cos(np.pi * k / degree)) / 2
    scale = (-1.0) ** k * np.where(k % degree, 1, 2)
    matrix = np.outer(scale, 1 / scale) / (points[:, None] - points + np.eye(degree + 1))
    return points, matrix - np.diag(matrix.sum(axis=1))


def collocate(problem, rates, ends, start, degree=48):
    """Each variable at t_end, as a function of x, by Chebyshev collocation and Radau.

    `rates` takes x and each variable's (u, u_x, u_xx). `ends` has each one's a·u + b·u_x = g, left and right.
    """
    points, d = chebyshev(problem.domain, degree)

    def with_ends(inner, conditions):
        a, b, g = np.transpose(conditions)
        rows = a[:, None] * np.eye(degree + 1)[[0, -1]] + b[:, None] * d[[0, -1]]
        left, right = np.linalg.solve(rows[:, [0, -1]], g - rows[:, 1:-1] @ inner)
        return np.r_[left, inner, right]

    def fields(state):
        return list(map(with_ends, state.reshape(len(ends), -1), ends))

    def derivative(_, state):
        jets = [np.array([u, d @ u, d @ (d @ u)])[:, 1:-1] for u in fields(state)]
        return np.ravel(rates(points[1:-1], *jets))

    state = np.ravel([value + 0 * points[1:-1] for value in start(points[1:-1])])
    run = solve_ivp(derivative, (0, problem.t_end), state, "Radau", rtol=1e-8, atol=1e-10)
    return [BarycentricInterpolator(points, u) for u in fields(run.y[:, -1])]


@cache
def species():
    def rates(x, u, v):
        reaction = np.exp(5.73 * (u[0] - v[0])) - np.exp(-11.47 * (u[0] - v[0]))
        return 0.024 * u[2] - reaction, 0.17 * v[2] + reaction

    ends = [[(0, 1, 0), (1, 0, 1)], [(1, 0, 0), (0, 1, 0)]]
    return dict(zip("uv", collocate(bundled("reacting_species"), rates, ends, lambda x: (1, 0)), strict=True))


@pytest.mark.parametrize(
    ("name", "points", "values"),
    [
        ("ogata_banks", [0.4, 0.5, 0.6], [0.8679100544, 0.5395066941, 0.1804751275]),
        ("boundary_layer", [0, 0.5, 1], [0, 1 / (np.e**2 + 1), 1]),
        ("reactor", [0, 1], [0.8448200889, 0.5563684915]),
        ("fisher_kpp", [0, 25 / 6**0.5], [(1 + np.exp(-25 / 6)) ** -2, 0.25]),
        ("traffic", [-1, -0.2, -0.18, 1], [0.2, 0.55, 0.55 + 0.35 * np.tanh(0.7), 0.9]),
        ("cylinder", [0, 1], [np.exp(-0.1 * 2.4048255577**2), 0]),
    ],
)
def test_closed_form_has_the_known_values(name, points, values):
    assert exact(name, points) == pytest.approx(values, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "rate", "ends"),
    [
        ("boundary_layer", lambda x, u: 0.25 * u[2] - u[1], [(1, 0, 0), (1, 0, 1)]),
        ("reactor", lambda x, u: u[2] - 3 * u[1] - 2 * u[0], [(3, -1, 3), (0, 1, 0)]),
    ],
)
def test_steady_problem_has_just_settled_at_its_end(name, rate, ends):
    (u,), points = collocate(bundled(name), rate, [ends], lambda x: [0], degree=24), np.linspace(0, 1, 50)
    assert 3e-7 < abs(u(points) - exact(name, points)).max() < 1e-6


def test_reference_of_the_reacting_species_has_the_known_values():
    u, v = species().values()
    assert [u(0), u(0.5), v(1)] == pytest.approx([0.0348, 0.4171, 0.7725], abs=3e-4)


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_default_run_meets_the_closed_form(name):
    solution = solve(bundled(name))
    assert len(solution.x) == 400
    assert last_error(solution) < 1e-4
    assert imbalance(solution) < 1e-12


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_tolerance_is_met(name):
    assert solve(bundled(name), tolerance=1e-4).error("u")[-1] < 1e-4


def test_default_run_of_the_reacting_species():
    solution = solve(bundled("reacting_species"))
    assert len(solution.x) == 400
    for name, reference in species().items():
        assert abs(solution[name][-1] - reference(solution.x)).max() < 1e-3
        assert imbalance(solution, name) < 1e-12


def test_tolerance_is_met_for_the_reacting_species():
    solution = solve(bundled("reacting_species"), tolerance=1e-3)
    for name, reference in species().items():
        values = reference(solution.x)
        assert np.linalg.norm(solution[name][-1] - values) < 1e-3 * np.linalg.norm(values)
