"""Shocks, contacts and near-vacuum in a gas."""

import numpy as np
import pytest
from sympy import symbols

from kingen import Model, Problem, Wall, solve
from tests.limiter.cases import (
    GAS,
    OPEN,
    SOD,
    assert_balanced,
    jump,
    l1_error,
    shock_tube,
    throughout,
    variation,
)
from tests.numerics.runs import bundled
from tests.references import riemann

CLOSED = {"left": Wall("v"), "right": Wall("v")}
BLAST = (1, 0, 1000), (1, 0, 0.01)

rho, v, p, Y = symbols("rho v p Y", real=True)
E = 5 * p / 2 + rho * v**2 / 2
CONSERVED = {"density": rho, "momentum": rho * v, "energy": E}
FLUX = [rho * v, rho * v**2 + p, (E + p) * v]


def exact(solution, left, right, origin=0.5):
    return riemann.euler(left, right, (solution.x - origin) / solution.t[-1])


def assert_sharp_sod(solution):
    density = exact(solution, *SOD)[0]
    assert l1_error(solution, "rho", density) <= 1.5e-3
    assert variation(solution["rho"][-1]) <= 1.05 * variation(density)


def test_sod_is_sharp_and_does_not_oscillate():
    solution = solve(bundled("euler", "sod"))
    assert len(solution.x) == 400
    assert_sharp_sod(solution)


def test_diagnostics_tell_what_the_limiter_did():
    diagnostics = solve(bundled("euler", "sod")).diagnostics
    assert 0 < diagnostics["limited_share"] < 1
    assert diagnostics["retried_steps"] == 0


@pytest.mark.slow
def test_sod_with_no_admissible_states_declared():
    model = Model(conserved=CONSERVED, flux=FLUX)
    assert_sharp_sod(solve(Problem(model, (0, 1), jump(GAS, *SOD, 0.5), OPEN, 0.2), 400))


@pytest.mark.parametrize(
    ("left", "right", "t_end", "bound"),
    [((1, -2, 0.4), (1, 2, 0.4), 0.15, 0.01), (*BLAST, 0.012, 0.1), (*BLAST[::-1], 0.012, 0.1)],
    ids=["double rarefaction", "pressure ratio 1e5", "pressure ratio 1e-5"],
)
def test_density_and_pressure_stay_positive(left, right, t_end, bound):
    problem = shock_tube(left, right, t_end)
    solution = solve(problem, times=throughout(problem))
    assert solution["rho"].min() > 0 and solution["p"].min() > 0
    assert l1_error(solution, "rho", exact(solution, left, right)[0]) < bound
    for name in CONSERVED:
        assert_balanced(solution, name)


@pytest.mark.slow
@pytest.mark.parametrize("start", [0.3, 0.5, 0.7], ids=["in the fan", "at the contact", "before the shock"])
def test_tracer_stays_between_its_first_values(start):
    conserved, flux = CONSERVED | {"tracer": rho * Y}, [*FLUX, rho * Y * v]
    model = Model(conserved=conserved, flux=flux, admissible=[rho > 0, p > 0])
    problem = Problem(model, (0, 1), jump(GAS, *SOD, 0.5) | jump(["Y"], [1], [0], start), OPEN, 0.2)
    tracer = solve(problem, 400, times=throughout(problem))["Y"]
    assert tracer.min() >= -1e-3 and tracer.max() <= 1 + 1e-3


def test_stream_between_walls_makes_a_shock_and_a_rarefaction():
    stream = (1, 1, 1)
    solution = solve(shock_tube(stream, stream, 0.2, boundary=CLOSED))
    leaving = exact(solution, riemann.mirrored(stream), stream, origin=0)
    arriving = exact(solution, stream, riemann.mirrored(stream), origin=1)
    for name, values in zip(GAS, np.where(solution.x < 0.6, leaving, arriving), strict=True):
        assert l1_error(solution, name, values) < 5e-3


def test_shock_reflects_from_a_wall():
    """Sod's shock arrives at t = 0.285, and on its way back meets the contact at t = 0.407."""
    solution = solve(shock_tube(*SOD, 0.38, boundary=CLOSED))
    incident = riemann.euler(*SOD, [1.5])[:, 0]
    density, _, pressure = riemann.euler(incident, riemann.mirrored(incident), [0])[:, 0]
    behind = solution.x > 0.93
    assert solution["p"][-1, behind] == pytest.approx(pressure, rel=0.01)
    assert solution["v"][-1, behind] == pytest.approx(0, abs=0.015)
    assert solution["rho"][-1, behind].mean() == pytest.approx(density, rel=0.01)


def test_blast_between_walls_keeps_mass_and_energy():
    problem = shock_tube(*BLAST, 0.06, boundary=CLOSED)
    solution = solve(problem, times=throughout(problem))
    assert solution["rho"].min() > 0 and solution["p"].min() > 0
    for name in ("density", "energy"):
        assert solution.total(name) == pytest.approx(solution.total(name)[0], rel=1e-12)
    assert_balanced(solution, "momentum")


def test_shock_leaves_by_outflow():
    """The flow behind it is subsonic, so a weak wave returns. A wall would raise the pressure by 157 %."""
    solution = solve(shock_tube(*SOD, 0.38))
    density, _, pressure = exact(solution, *SOD)
    assert solution["p"][-1] == pytest.approx(pressure, rel=0.05)
    assert l1_error(solution, "rho", density) < 3e-3
    assert_balanced(solution, "density")


@pytest.mark.slow
def test_peak_entropy_in_the_viscous_shock_at_mach_10():
    solution = solve(bundled("navier_stokes", "shock_mach10"))
    assert solution["entropy"][-1].max() == pytest.approx(6.28402, rel=5e-3)
