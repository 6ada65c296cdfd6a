"""Default settings on problems that nobody has tuned them for."""

import re

import numpy as np
import pytest

from kingen import RunError, solve
from tests.limiter.random_problems import draw


@pytest.mark.slow
@pytest.mark.parametrize(("size", "count"), [(1, 60), (2, 40)], ids=["scalar laws", "systems"])
def test_runs_finish_accurately_or_end_in_a_clear_error(size, count):
    errors, failures = {}, {}
    for seed in range(count):
        case = draw(seed, size)
        try:
            solution = solve(case.problem, 200)
        except RunError as error:
            failures[seed] = str(error)
        else:
            last = np.array([solution[name][-1] for name in "uv"[:size]])
            errors[seed] = abs(last - case.reference(solution.x)).max()
    assert {seed: error for seed, error in errors.items() if not error < 1e-3} == {}
    assert len(errors) >= 0.95 * count, failures
    assert all(re.search(r"\bt = \d", message) for message in failures.values()), failures
