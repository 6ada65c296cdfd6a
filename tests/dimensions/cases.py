"""What the tests in two and three dimensions share."""

import numpy as np

from kingen import solve
from kingen.model.boundary import SIDES

PLANE_SIDES = SIDES[:4]


def doubled(cells):
    return tuple(2 * count for count in cells)


def observed_order(problem, cells, name="u", norm="l2"):
    """Between a grid and the one twice as fine."""
    coarse, fine = (solve(problem, grid).error(name, norm)[-1] for grid in (cells, doubled(cells)))
    return np.log2(coarse / fine)


def imbalance(solution, name):
    """What the balance in a plane fails to close by, relative to its largest term."""
    total, balance = solution.total(name), solution.balance(name)
    gains = [balance.left, -balance.right, balance.bottom, -balance.top, balance.source]
    return abs(total - total[0] - sum(gains)).max() / np.abs([total, *gains]).max()


def drift(solution, name):
    total = solution.total(name)
    return abs(total / total[0] - 1).max()


def assert_threads_agree(problem, cells, **options):
    one, two = (solve(problem, cells, threads=threads, **options) for threads in (1, 2))
    assert one.steps == two.steps
    for name in problem.model._equation.names:
        np.testing.assert_array_equal(one[name], two[name])
        np.testing.assert_array_equal(one.balance(name).top, two.balance(name).top)
