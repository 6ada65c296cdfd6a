"""A solute in a column of soil, u_t + c u_x = D u_xx.

Water carries the solute into a clean column, whose inlet is held at u = 1. The solution is Ogata and Banks's
(1961) for a column without end, so it holds until the front nears the outlet.
"""

import numpy as np
from sympy import symbols

from kingen import Dirichlet, Model, Outflow, Problem

u, c = symbols("u c", real=True)
D = symbols("D", nonnegative=True)

model = Model(conserved=[u], flux=[c * u], diffusion=[[D]], entropy=u**2 / 2, parameters={c: 1, D: 0.01})


def front(x: np.ndarray, t: float, *, c: float, D: float) -> np.ndarray:
    """(erfc((x − ct)/w) + exp(cx/D) erfc((x + ct)/w))/2 with w = √(4Dt), in a form that cannot overflow."""
    from scipy.special import erfc, log_ndtr

    width = np.sqrt(4 * D * t)
    if width == 0:
        return 1.0 * (x < c * t)
    return erfc((x - c * t) / width) / 2 + np.exp(c * x / D + log_ndtr(-np.sqrt(2) * (x + c * t) / width))


column = Problem(
    model,
    domain=(0, 2),
    boundary={"left": Dirichlet(1), "right": Outflow()},
    initial={u: 0},
    exact={u: front},
    t_end=0.5,
    cells=400,
)
