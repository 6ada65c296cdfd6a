"""Dam breaks onto wet, nearly dry and dry beds."""

import numpy as np
import pytest

from kingen import Neumann, Wall, solve
from tests.limiter.cases import assert_balanced, dam, l1_error, throughout, variation
from tests.numerics.runs import bundled
from tests.references import method_of_lines, riemann
from tests.references.population_form import Law


def exact_depth(solution, left, right):
    return riemann.shallow_water(left, right, solution.x / solution.t[-1])[0]


def viscous_dam_break(points, cells, nu=0.05):
    law = Law(lambda u: [u[1], u[1] ** 2 / u[0] + u[0] ** 2 / 2], lambda u: [[0, 0], [-nu * u[1] / u[0], nu]])
    walls = [[Neumann(0)] * 2] * 2
    return method_of_lines.converged(
        law, lambda x: [2 - np.tanh(x / (x[1] - x[0])), 0 * x], walls, (-5, 5), 2, points, cells
    )


def test_dam_break():
    solution = solve(bundled("shallow_water", "dam_break"))
    depth = exact_depth(solution, (3, 0), (1, 0))
    assert l1_error(solution, "h", depth) < 0.03
    assert variation(solution["h"][-1]) <= 1.05 * variation(depth)
    assert np.interp(1, solution.x, solution["h"][-1]) == pytest.approx(1.848577, abs=1e-3)
    assert np.interp(1, solution.x, solution["v"][-1]) == pytest.approx(0.7448542, abs=1e-3)


@pytest.mark.slow
def test_viscous_dam_break():
    solution = solve(bundled("shallow_water", "viscous_dam_break"))
    for name, values in zip(("depth", "discharge"), viscous_dam_break(solution.x, 400), strict=True):
        assert l1_error(solution, name, values) < 0.01


@pytest.mark.parametrize(
    ("left", "right"),
    [((3, 0), (1e-10, 0)), ((3, 0), (0, 0)), ((1, -3), (1, 3))],
    ids=["nearly dry", "dry", "falling dry"],
)
def test_depth_is_never_negative(left, right):
    problem = dam(left, right, 1)
    solution = solve(problem, times=throughout(problem))
    assert solution["h"].min() >= 0
    assert l1_error(solution, "h", exact_depth(solution, left, right)) < 0.06
    assert_balanced(solution, "depth")
    assert_balanced(solution, "discharge")


@pytest.mark.parametrize("bed", [1e-10, 0])
@pytest.mark.parametrize("nu", [0, 0.01])
def test_dry_bed_does_not_collapse_the_step(bed, nu):
    """Its front is twice as fast as the fastest wave of the water at rest."""
    wet, dry = (solve(dam((3, 0), (depth, 0), 1), parameters={"nu": nu}) for depth in (1, bed))
    assert dry.steps < 5 * wet.steps
    assert dry["h"].min() >= 0 and np.isfinite(dry["v"]).all()


def test_dry_bed_on_the_left_gives_the_mirror_image():
    rightward, leftward = solve(dam((3, 0), (0, 0), 1)), solve(dam((0, 0), (3, 0), 1))
    assert leftward["h"][-1, ::-1] == pytest.approx(rightward["h"][-1], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("bed", [1, 1e-10, 0])
def test_water_sloshes_between_walls_and_none_is_lost(bed):
    problem = dam((3, 0), (bed, 0), 15, boundary={"left": Wall("v"), "right": Wall("v")})
    solution = solve(problem, times=throughout(problem))
    energy = (solution["h"] * solution["v"] ** 2 + solution["h"] ** 2) @ solution.weights / 2
    assert solution["h"].min() >= 0
    assert solution.total("depth") == pytest.approx(5 * (3 + bed), rel=1e-12)
    assert np.diff(energy).max() < 1e-4 * energy[0]
