"""Second-order finite volumes in SciPy's LSODA, for resolved solutions between two walls.

The nodes include the walls, which own half a cell each. Of kingen it uses only the conditions, as plain numbers.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from kingen import Dirichlet, Flux, Neumann, Robin


def converged(law, initial, walls, domain, t_end, points, cells=100):
    """Richardson's extrapolation from `cells` and twice as many, of the shape (equations, points).

    `initial(x)` lists the conserved variables, and each of the two `walls` a condition for each of them.
    """
    coarse, fine = (on_grid(law, initial, walls, domain, t_end, n)(points).T for n in (cells, 2 * cells))
    return (4 * fine - coarse) / 3


def on_grid(law, initial, walls, domain, t_end, cells):
    """The spline through the last state."""
    nodes, dx = np.linspace(*domain, cells + 1, retstep=True)
    volumes = np.r_[dx / 2, np.full(cells - 1, dx), dx / 2][:, None]
    start = np.array(initial(nodes), dtype=float).T
    is_free = np.ones_like(start)
    for end, conditions in zip((0, -1), walls, strict=True):
        for row, condition in enumerate(conditions):
            if isinstance(condition, Dirichlet):
                start[end, row], is_free[end, row] = condition.value, 0

    def rate(_, values):
        u = values.reshape(start.shape)
        states = np.vstack([u[0], (u[1:] + u[:-1]) / 2, u[-1]])
        left, right = _wall_gradient(walls[0], u, dx), _wall_gradient(walls[1], u[::-1], -dx)
        gradients = np.vstack([left, np.diff(u, axis=0) / dx, right])
        fluxes = law.f(states) - np.einsum("nij,nj->ni", law.D(states), gradients)
        _impose_fluxes(walls[0], fluxes[0], 1)
        _impose_fluxes(walls[1], fluxes[-1], -1)
        return (-is_free * np.diff(fluxes, axis=0) / volumes).ravel()

    band = 3 * start.shape[1] - 1
    options = {"rtol": 1e-7, "atol": 1e-9, "lband": band, "uband": band}
    result = solve_ivp(rate, (0, t_end), start.ravel(), "LSODA", t_eval=[t_end], **options)
    assert result.success, result.message
    return CubicSpline(nodes, result.y.reshape(start.shape))


def _wall_gradient(conditions, u, step):
    """One-sided, where no condition gives it. `u` starts at the wall."""
    gradient = (4 * u[1] - 3 * u[0] - u[2]) / (2 * step)
    for row, condition in enumerate(conditions):
        if isinstance(condition, Neumann):
            gradient[row] = condition.gradient
        elif isinstance(condition, Robin):
            gradient[row] = (condition.g - condition.a * u[0, row]) / condition.b
    return gradient


def _impose_fluxes(conditions, flux, inward):
    for row, condition in enumerate(conditions):
        if isinstance(condition, Flux):
            flux[row] = inward * condition.inward if condition.total is None else condition.total
