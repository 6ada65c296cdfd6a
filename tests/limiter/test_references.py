"""The references and the bundled exact solutions, against known values and each other. Nothing is compiled."""

import numpy as np
import pytest

from kingen import Dirichlet, Flux, Neumann, Robin
from tests.limiter.cases import GAS, SOD, WATER, quartic
from tests.limiter.random_problems import draw
from tests.numerics.runs import bundled, slow
from tests.references import laws, method_of_lines, riemann
from tests.references.population_form import Law

POINTS = (np.arange(200) + 0.5) / 200


def exact(problem, name, points, t, **parameters):
    return problem._exact[name].sample(points, t, {**problem.parameters, **parameters})


def test_sod_has_its_known_states():
    states = riemann.euler(*SOD, [0.5, 1.752155, 1.752157]).T
    expected = [(0.4263194, 0.9274526, 0.3031302), (0.2655737, 0.9274526, 0.3031302), SOD[1]]
    assert states == pytest.approx(np.array(expected), abs=1e-7)


def test_dam_break_has_its_known_states():
    states = riemann.shallow_water((3, 0), (1, 0), [1.622622, 1.622624]).T
    assert states == pytest.approx(np.array([(1.848577, 0.7448542), (1, 0)]), abs=1e-6)


def assert_conserves(states, speeds, flux):
    """At t = 1 the integral of u has changed by the difference of the fluxes."""
    ends = states[:, [0, -1]]
    change = (states - np.where(speeds < 0, ends[:, :1], ends[:, 1:])).sum(axis=1) * (speeds[1] - speeds[0])
    fluxes = np.array(flux(ends))
    assert change == pytest.approx(fluxes[:, 0] - fluxes[:, 1], abs=2e-4 * abs(states).max())


@pytest.mark.parametrize(
    ("left", "right"),
    [((1, -2, 0.4), (1, 2, 0.4)), ((1, 0, 0.01), (1, 0, 10)), ((1, 2, 1), (3, -1, 0.5)), SOD],
)
def test_gas_waves_conserve(left, right):
    speeds = np.linspace(-5, 5, 200_000)
    rho, v, p = riemann.euler(left, right, speeds)
    assert_conserves(np.array([rho, rho * v, 2.5 * p + rho * v**2 / 2]), speeds, laws.navier_stokes(0).flux)


@pytest.mark.parametrize(
    ("left", "right"), [((3, 0), (0, 0)), ((3, 0), (1e-10, 0)), ((1, -3), (1, 3)), ((1, 2), (2, -1))]
)
def test_water_waves_conserve(left, right):
    speeds = np.linspace(-5, 5, 200_000)
    h, v = riemann.shallow_water(left, right, speeds)
    fluxes = np.array([[depth * w, depth * w**2 + depth**2 / 2] for depth, w in (left, right)]).T
    assert_conserves(np.array([h, h * v]), speeds, lambda _: fluxes)


def test_osher_gives_a_shock_and_a_fan_for_the_cubic():
    speeds = 5 * POINTS - 1
    expected = np.where(speeds < 0.75, 1, -np.sqrt(speeds.clip(0, 3) / 3))
    assert riemann.scalar(lambda u: u**3, 1, -1, speeds) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("gamma", [1.1, 1.4, 3])
def test_bundled_sod(gamma):
    states = [exact(bundled("euler"), name, POINTS, 0.2, gamma=gamma) for name in GAS]
    assert states == pytest.approx(riemann.euler(*SOD, (POINTS - 0.5) / 0.2, gamma), abs=1e-12)


@pytest.mark.parametrize("g", [1, 9.81])
def test_bundled_dam_break(g):
    points = 10 * POINTS - 5
    states = [exact(bundled("shallow_water"), name, points, 0.5, g=g) for name in WATER]
    assert states == pytest.approx(riemann.shallow_water((3, 0), (1, 0), points / 0.5, g), abs=1e-12)


def test_bundled_inviscid_buckley_leverett():
    expected = riemann.scalar(lambda u: u**2 / (u**2 + (1 - u) ** 2), 1, 0, (POINTS - 0.25) / 0.2)
    problem = bundled("buckley_leverett", "inviscid")
    assert exact(problem, "u", POINTS, 0.2) == pytest.approx(expected, abs=1e-4)


def test_inviscid_solutions_are_not_claimed_with_diffusion():
    assert np.isnan(exact(bundled("buckley_leverett", "inviscid"), "u", POINTS, 0.2, epsilon=0.01)).all()
    assert np.isnan(exact(bundled("shallow_water"), "h", POINTS, 2, nu=0.01)).all()


def test_bundled_barenblatt():
    def drop(x, t):
        return exact(bundled("porous_medium"), "u", x, t)

    points, h = 7 * POINTS - 3.5, 1e-4
    rate = (drop(points, 1.5 + h) - drop(points, 1.5 - h)) / (2 * h)
    squares = [drop(points + shift, 1.5) ** 2 for shift in (-h, 0, h)]
    assert rate == pytest.approx(np.diff(squares, 2, axis=0)[0] / h**2, abs=1e-6)


def test_method_of_lines_on_buckley_leverett():
    law = Law(lambda u: [u[0] ** 2 / (u[0] ** 2 + (1 - u[0]) ** 2)], lambda u: [[0.04 * u[0] * (1 - u[0])]])
    walls = [Dirichlet(1)], [Dirichlet(0)]
    (values,) = method_of_lines.converged(
        law, lambda x: [np.maximum(0, 1 - 3 * x)], walls, (0, 1), 0.2, [0.2, 0.3, 0.4], 300
    )
    assert values == pytest.approx([0.80037, 0.73032, 0.65924], abs=2e-4)


@pytest.mark.parametrize(
    "walls",
    [
        ([Dirichlet(1)], [Neumann(2 * np.e**2)]),
        ([Robin(3, -1, 1)], [Dirichlet(np.e**2)]),
        ([Flux(0)], [Robin(1, 1, 3 * np.e**2)]),
        ([Neumann(2)], [Flux(inward=0)]),
    ],
)
def test_method_of_lines_keeps_a_steady_state(walls):
    (values,) = method_of_lines.converged(
        quartic(c1=1, nu=0.5), lambda x: [np.exp(2 * x)], walls, (0, 1), 0.5, POINTS
    )
    assert values == pytest.approx(np.exp(2 * POINTS), abs=1e-5)


@pytest.mark.parametrize(
    ("size", "seeds"), [(1, range(3)), (2, range(2)), slow(1, range(60)), slow(2, range(40))]
)
def test_method_of_lines_has_converged_on_the_random_problems(size, seeds):
    for seed in seeds:
        case = draw(seed, size)
        assert case.reference(POINTS) == pytest.approx(case.reference(POINTS, cells=200), abs=1e-4), seed
