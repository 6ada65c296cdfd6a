"""What the tests of walls share. Numbers in conditions are run-time data, so one form is one kernel."""

import numpy as np

from kingen import Flux
from tests.numerics.runs import bundled

CLOSED = {"left": Flux(0), "right": Flux(0)}


def linear(boundary, initial, t_end, **parameters):
    """u_t + c u_x = D u_xx on the unit interval."""
    return bundled("ogata_banks").replace(
        domain=(0, 1), boundary=boundary, initial=initial, exact=None, t_end=t_end, parameters=parameters
    )


def last_error(solution, name="u"):
    """In the maximum norm, and absolute."""
    return abs(solution[name][-1] - solution.exact(name)[-1]).max()


def imbalance(solution, name="u"):
    """What the balance fails to close by, relative to its largest term."""
    total, balance = solution.total(name), solution.balance(name)
    residual = total - total[0] - (balance.left - balance.right + balance.source)
    return abs(residual).max() / np.abs([total, balance.left, balance.right, balance.source]).max()
