"""Three dimensions."""

from functools import cache
from itertools import product

import numpy as np
import pytest
import sympy as sp

from kingen import Model, Problem, solve, x, y, z
from tests.dimensions.cases import assert_threads_agree, drift, observed_order
from tests.numerics.runs import bundled

pytestmark = pytest.mark.slow

AXES, VELOCITIES = (x, y, z), ("u", "v", "w")
TENSOR, SIGMA = np.array([[8, 3, -2], [3, 6, 1], [-2, 1, 4]]) / 1000, 0.3


def gaussian(x, y, z, t=0):
    """With its periodic images. Its covariance is σ² I + 2Dt."""
    covariance, position = SIGMA**2 * np.eye(3) + 2 * TENSOR * t, np.stack([x, y, z], axis=-1)
    images = (position + shift for shift in product((-2, 0, 2), repeat=3))
    total = sum(np.exp(-(image @ np.linalg.inv(covariance) * image).sum(axis=-1) / 2) for image in images)
    return SIGMA**3 / np.sqrt(np.linalg.det(covariance)) * total


@cache
def spreading():
    tensor = {(AXES[i], AXES[j]): entry for (i, j), entry in np.ndenumerate(TENSOR)}
    return Problem(
        Model(sp.Symbol("u"), diffusion=tensor), ((-1, 1),) * 3, gaussian, "periodic", 0.25, exact=gaussian
    )


def test_fourth_order_for_a_gaussian_under_a_full_tensor():
    assert observed_order(spreading(), (44, 40, 48)) >= 3.8


def test_two_threads_give_the_result_of_one():
    assert_threads_agree(spreading().replace(t_end=0.02), (53, 47, 41))


@cache
def laid_in(plane, t_end):
    """A viscous vortex along the first two of these axes, with the arrays and the velocities in their order."""
    first, second, across = (VELOCITIES[axis] for axis in plane)
    moved = {x: AXES[plane[0]], y: AXES[plane[1]]}
    profiles = [profile.xreplace(moved) for profile in bundled("navier_stokes_2d", "vortex").initial.values()]
    initial = dict(zip(["rho", first, second, "p"], profiles, strict=True)) | {across: 0}
    problem = bundled("navier_stokes_3d").replace(domain=((-8, 8),) * 3, initial=initial, t_end=t_end)
    solution = solve(problem, tuple((48, 40, 8)[plane.index(axis)] for axis in range(3)))
    return np.array([solution[name][-1].transpose(plane) for name in ("rho", first, second, across, "p")])


@pytest.mark.parametrize(("t_end", "bound"), [(0.1, 1e-12), (0.5, 1e-9)])
@pytest.mark.parametrize("plane", [(1, 2, 0), (2, 0, 1), (1, 0, 2)])
def test_a_flow_is_the_same_in_each_plane(plane, t_end, bound):
    """The planes round differently, and on so coarse a grid the limiter magnifies that in time."""
    assert abs(laid_in(plane, t_end) - laid_in((0, 1, 2), t_end)).max() < bound
    assert np.ptp(laid_in(plane, t_end), axis=-1).max() < 1e-12


@cache
def taylor_green():
    return solve(bundled("navier_stokes_3d").replace(t_end=0.25), (32, 32, 32), times=[0, 0.05, 0.25])


def test_the_taylor_green_vortex_starts_to_decay_at_the_exact_rate():
    solution, viscosity = taylor_green(), 1 / 100
    energy = solution.total("kinetic_energy") / solution.total("density")
    assert (energy[0] - energy[1]) / solution.t[1] == pytest.approx(3 * viscosity / 4, rel=0.01)


def test_the_taylor_green_vortex_keeps_its_mass_and_energy():
    assert max(drift(taylor_green(), "density"), drift(taylor_green(), "energy")) < 1e-12


def test_a_solution_has_three_axes():
    solution = taylor_green()
    assert solution["w"].shape == (3, *solution.weights.shape) == (3, 32, 32, 32)
    assert solution.z == pytest.approx(np.arange(0.5, 32) * np.pi / 16)
    assert solution.balance("energy").back == pytest.approx(solution.balance("energy").front)
