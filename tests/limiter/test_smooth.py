"""The limiter leaves resolved solutions alone."""

import pytest

from kingen import solve
from tests.numerics.runs import bundled

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("model", "name", "variable", "cells", "parameters"),
    [
        ("burgers", "sine", "u", 256, {}),
        ("burgers", "sine", "u", 1024, {}),
        ("advection_diffusion", "gaussian", "u", 100, {}),
        ("advection_diffusion", "gaussian", "u", 200, {"alpha": 0}),
        ("advection_diffusion", "gaussian", "u", 100, {"c": 0}),
        ("navier_stokes", "acoustic", "density", 20, {}),
    ],
)
def test_error_changes_by_under_a_tenth(model, name, variable, cells, parameters):
    problem = bundled(model, name).replace(parameters=parameters)
    limited, linear = solve(problem, cells), solve(problem, cells, limiter=False)
    assert limited.error(variable)[-1] == pytest.approx(linear.error(variable)[-1], rel=0.1, abs=0)
    assert limited.diagnostics["retried_steps"] == 0
    assert linear.diagnostics["limited_share"] == 0


def test_limiter_is_on_by_default_and_matters_at_a_shock():
    problem = bundled("burgers", "sine").replace(parameters={"nu": 1e-4}, t_end=0.3)
    default, limited, linear = (solve(problem, **o) for o in ({}, {"limiter": True}, {"limiter": False}))
    assert (default["u"] == limited["u"]).all()
    assert limited["u"].max() < 1.5 < linear["u"].max()
    assert limited.total("u") == pytest.approx(0.5, abs=1e-12)
