"""PyClaw's Fortran solvers: the classic one, and SharpClaw with WENO5 and SSP104."""

from typing import Any

import numpy as np
from scipy.fft import irfft2, rfft2

from benchmarks.peers.problems import GAMMA, Array
from benchmarks.peers.solvers import Run, Settings
from benchmarks.peers.solvers.with_clawpack import SPLITTINGS, pyclaw, riemann
from benchmarks.plane.differences import Differences
from benchmarks.plane.problems import BURGERS, Case

LIMITERS = {"none": 0, "MC": pyclaw.limiters.tvd.MC}


class CappedSharpClaw(pyclaw.SharpClawSolver2D):
    """SharpClaw's choice of step ignores dt_max, which the viscous term needs."""

    def get_dt_new(self) -> None:
        super().get_dt_new()
        self.dt = min(self.dt, self.dt_max)


def candidates(case: Case) -> list[Settings]:
    """`split` is by dimension. SharpClaw's `step` is a share of its usual one."""
    classic = [
        {"scheme": "classic", "limiter": limiter, "split": split}
        for limiter in LIMITERS
        for split in (True, False)
    ]
    if case.diffusivity:
        classic = [{**settings, "splitting": name} for settings in classic for name in SPLITTINGS]
    steps = (0.7, 0.5) if case.diffusivity else (1.0, 0.7)  # the whole step is unstable in a viscous shock
    return [{"scheme": "sharp", "step": step} for step in steps] + classic


def prepare(case: Case, cells: int, scheme: str, **settings: Any) -> Run:
    start = case.averages(case.initial, cells)
    waves = riemann.burgers_2D if case is BURGERS else riemann.euler_4wave_2D

    def run() -> Array:
        solver = {"classic": _classic, "sharp": _sharp}[scheme](waves, case, cells, **settings)
        solver.num_eqn = solver.num_waves = len(start)
        solver.all_bcs, solver.max_steps = pyclaw.BC.periodic, 10**5
        solution = _solution(case, start)
        solver.setup(solution)
        solver.dt = min(solver.dt_max, solver.cfl_desired * case.spacing(cells) / case.speed)
        solver.dt_initial = solver.dt
        solver.evolve_to_time(solution, case.t_end)
        return solution.state.q[0]

    return run


def _solution(case: Case, start: Array) -> pyclaw.Solution:
    equations, cells, _ = start.shape
    domain = pyclaw.Domain([pyclaw.Dimension(*case.domain, cells, name=name) for name in "xy"])
    state = pyclaw.State(domain, equations)
    state.problem_data.update(gamma=GAMMA, efix=True)
    state.q[:] = start
    return pyclaw.Solution(state, domain)


def _classic(
    waves: Any, case: Case, cells: int, limiter: str, split: bool, splitting: str | None = None
) -> pyclaw.ClawSolver2D:
    solver = pyclaw.ClawSolver2D(waves)
    solver.limiters, solver.dimensional_split, solver.transverse_waves = LIMITERS[limiter], split, 2
    if splitting:
        solver.step_source = lambda _, state, dt: _diffuse(case, state.q[0], dt)
        solver.source_split = SPLITTINGS[splitting]
    return solver


def _diffuse(case: Case, u: Array, dt: float) -> None:
    """Exactly and in place, so that diffusion does not limit the step."""
    wavenumbers = 2 * np.pi * np.fft.fftfreq(len(u), case.spacing(len(u)))
    decay = np.exp(-case.diffusivity * dt * wavenumbers**2)
    u.T[:] = irfft2(rfft2(u.T) * np.outer(decay, decay[: len(u) // 2 + 1]), u.shape)


def _sharp(waves: Any, case: Case, cells: int, step: float) -> CappedSharpClaw:
    solver, dx = CappedSharpClaw(waves, claw_package="clawpack.pyclaw"), case.spacing(cells)
    solver.cfl_desired = 2.45 * step
    if case.diffusivity:  # SSP104 is stable to −13.9 on the real axis
        grid = Differences(cells, dx)
        solver.dq_src = lambda _, state, dt: grid.trim(
            grid.diffusion(grid.pad(state.q)[0], dt * case.diffusivity)
        )
        solver.dt_max = 13 * step / (2 * (16 / 3 * case.diffusivity / dx**2 + case.speed / dx))
    return solver
