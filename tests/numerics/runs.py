"""What the numerical tests share. They reuse the bundled models, so as to reuse their kernels."""

from functools import cache

import numpy as np
import pytest

import kingen


def solve_linear(problem, cells, **options):
    """A run whose scheme must be linear, as a von Neumann analysis assumes."""
    return kingen.solve(problem, cells, limiter=False, **options)


@cache
def bundled(model, problem=None):
    return kingen.load(model).problem(problem)


def advected(initial, t_end, c, alpha):
    """u_t + c u_x = α u_xx on the periodic unit interval."""
    parameters = {"c": c, "alpha": alpha}
    return bundled("advection_diffusion").replace(
        initial=initial, exact=None, t_end=t_end, parameters=parameters
    )


def noise(*shape):
    return np.random.default_rng(0).uniform(-1, 1, shape)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


# For a test that chooses a small a because the kinetic model is its subject.
solves_the_kinetic_model = pytest.mark.filterwarnings(
    "ignore:.*leaves a model error:kingen.errors.KingenWarning"
)

EVERY_ORDER = [order if order == 4 else slow(order) for order in range(1, 9)]
