"""py-pde's second-order differences, compiled by Numba. The stepper is kept: `solve` would compile it again."""

from functools import cache

import pde

from benchmarks.peers.problems import CONVECTION_POINTS, GAMMA, GAS, KAPPA, MU, Array, Case, Point
from benchmarks.peers.solvers import Run, Settings

FIRST_STEP = 1e-5
PRESSURE = f"({GAMMA - 1} * (e - m**2 / (2 * r)))"
NAVIER_STOKES = {
    "r": "-d_dx(m)",
    "m": f"-d_dx(m**2 / r + {PRESSURE}) + {4 / 3 * MU} * laplace(m / r)",
    "e": f"-d_dx((e + {PRESSURE}) * m / r) + laplace({2 / 3 * MU} * (m / r)**2 + {KAPPA} * {PRESSURE} / r)",
}


def candidates(point: Point) -> list[Settings]:
    tolerance = float(f"{point.target / 100:.1g}")
    methods = ("runge-kutta", "scipy") if point in CONVECTION_POINTS else ()
    return [{"method": method, "tolerance": tolerance} for method in methods]


def prepare(case: Case, cells: int, method: str, tolerance: float) -> Run:
    equation, start = _problem(case, cells)
    options = {"adaptive": True, "tolerance": tolerance}
    if method == "scipy":
        options = {"rtol": tolerance, "atol": tolerance}
    solver = pde.solvers.base.SolverBase.from_name(method, pde=equation, backend="numba", **options)
    stepper = solver.make_stepper(start, FIRST_STEP)

    def run(t_end: float = case.t_end) -> Array:
        state = start.copy()
        solver.info.update(dt=FIRST_STEP, steps=0)
        stepper(state, 0.0, t_end)
        return state.data.reshape(-1, cells)[0]

    run(2 * FIRST_STEP)
    return run


@cache
def _problem(case: Case, cells: int) -> tuple[pde.PDE, pde.ScalarField | pde.FieldCollection]:
    """Cached, so that the methods share a grid's compiled right-hand side."""
    grid = pde.CartesianGrid([case.domain], cells, periodic=True)
    fields = [pde.ScalarField(grid, values) for values in case.values(cells)]
    if case is GAS:
        return pde.PDE(NAVIER_STOKES), pde.FieldCollection(fields)
    return pde.PDE({"u": f"-d_dx(u**2 / 2) + {case.diffusivity} * laplace(u)"}), fields[0]
