"""The relaxation of every stage of one cell at once, after transport has given each its u_j.

g_j = Σ_k (A⁻¹)_jk (vⁿ − f(u_k)) − Δt/Δx δ(flux of v)_j + Δt S_j
w_j + (T_j/Δt) Σ_k (A⁻¹)_jk w_k = (T_j/Δt) g_j
v_j = f(u_j) + w_j

S = f_t + f′ (s − f_x − m f/r) is how f changes other than by the gradient of u.

With k waves the k − 1 moments beyond u share that matrix, and each is one column of g and of w: see moments.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from kingen.codegen.cell import Cell
from kingen.codegen.linear import inverse, solve_stages
from kingen.codegen.moments import Equilibrium, place_of
from kingen.codegen.program import Listing, Program
from kingen.codegen.specification import Specification
from kingen.model.coefficients import coefficients_of
from kingen.model.coordinates import t
from kingen.symbolic.blocks import coupled_blocks
from kingen.symbolic.calculus import jacobian

_LARGEST_UNROLLED = 4  # coupled equations; the code grows with the cube of their number


@dataclass(frozen=True)
class Relaxation:
    """If `is_looped`, the listing only fills a `LocalSystem`, which a loop in the template then solves."""

    listing: Listing
    is_looped: bool
    diffusing: list[int]  # the rows of D that are not zero


@dataclass(frozen=True)
class _Stage:
    """`equilibria` and `drift` have a column for each moment beyond u."""

    equilibria: sp.Matrix  # f, μ₂, …
    jacobian: sp.Matrix
    diffusion: sp.Matrix
    drift: sp.Matrix  # S
    second: sp.Matrix | None = None  # m₂′, unless it is a² I


def relaxation(specification: Specification) -> Relaxation:
    cell, tableau = Cell.blank(specification), specification.scheme.tableau
    stages = [_stage(cell, j) for j in range(tableau.stages)]
    defects = _defects(cell, stages, tableau.inverse)
    blocks = coupled_blocks([cell.physics.jacobian, cell.physics.diffusion, *_second_slopes(stages)])
    is_looped = max(map(len, blocks)) > _LARGEST_UNROLLED
    if is_looped:
        _fill_local_system(cell.program, stages, defects)
        excess = [sp.zeros(*defects[0].shape)] * len(stages)
    else:
        times = [_relaxation_time(cell.program, stage, str(j)) for j, stage in enumerate(stages)]
        excess = _relax(cell.program, times, defects, tableau.inverse)
    cell.program.note("The new stages")
    for j, (stage, w) in enumerate(zip(stages, excess, strict=True)):
        cell.write(f"stage{j}.v[{{}}][i]", stage.equilibria[:, 0] + w[:, 0])
        for column in range(1, w.cols):
            cell.write(f"stage{j}.{place_of(column + 1)}[{{}}][i]", w[:, column])
    return Relaxation(cell.program.listing(), is_looped, list(specification.equation.diffusing_rows))


def _second_slopes(stages: list[_Stage]) -> list[sp.Matrix]:
    return [stage.second for stage in stages if stage.second is not None]


def _combine(weights: np.ndarray, columns: Sequence[sp.Matrix]) -> sp.Matrix:
    terms = (float(weight) * column for weight, column in zip(weights, columns, strict=True) if weight)
    return sum(terms, sp.zeros(*columns[0].shape))


def _stage(blank: Cell, j: int) -> _Stage:
    blank.program.note(f"f, f' and D at stage {j}")
    cell = blank.at_time(f"run.clock.t + NODES[{j}]*run.dt").of_stage(f"stage{j}", tag=str(j))
    physics = cell.physics
    flux, slope, diffusion = cell.evaluate(
        f=physics.equation.flux[0], J=physics.jacobian, D=physics.diffusion
    )
    fields = coefficients_of(cell.specification.equation).symbols
    explicit = jacobian(physics.equation.flux[0], [t, *fields]).as_mutable()
    explicit[:, 0] -= physics.jacobian * jacobian(physics.equation.conserved, [t])  # at a fixed u
    source, partials = cell.evaluate(s=physics.equation.source, df=explicit)
    dx = cell.constant("dx", "run.grid.dx")
    along_x = 0 * flux
    for k in range(len(fields)):
        along_x += partials[:, k + 1] * cell.program.read("dk", f"difference(tile.field[{k}], i)") / dx
    source -= along_x
    if cell.specification.boundary.geometry:
        source -= (
            flux * cell.program.read("da", "(tile.face_area[i + 1] - tile.face_area[i])/tile.area[i]") / dx
        )
    if (waves := cell.specification.waves) is None:
        drift = partials[:, 0] + slope * source
        if physics.equation.conserved.has(*fields):  # a²u_x must not see the capacity change
            rise = cell.read("rise", f"rates{j}.slope[{{}}][i]")
            drift -= cell.constant("a", "run.a") ** 2 / dx * cell.evaluate(C=physics.du_dw)[0] * rise
        return _Stage(flux, slope, diffusion, drift)
    state, orders = Equilibrium(cell, waves, f"stage{j}"), range(1, len(waves))
    drifts = (
        state.slope(n) * source
        + state.share_of_flux(n) * partials[:, 0]
        + state.share_of_flux(n + 1) * along_x
        for n in orders
    )
    equilibria = sp.Matrix.hstack(*map(state.moment, orders))
    return _Stage(equilibria, slope, diffusion, sp.Matrix.hstack(*drifts), state.slope(2))


def _start(blank: Cell) -> sp.Matrix:
    """The moments beyond u at the start of the step."""
    if (waves := blank.specification.waves) is None:
        return blank.read("v", "start.v[{}][i]")
    state = Equilibrium(blank.at_time("run.clock.t").of_stage("start"), waves, "start")
    return sp.Matrix.hstack(*map(state.actual, range(1, len(waves))))


def _defects(cell: Cell, stages: list[_Stage], rates: np.ndarray) -> list[sp.Matrix]:
    program = cell.program
    program.note("g, by how much transport moves v away from f(u)")
    dt, courant = cell.constant("dt", "run.dt"), cell.constant("courant", "run.dt/run.grid.dx")
    start = _start(cell)
    fluxes = ["flux_of_v", *(f"flux_of_higher[{n}]" for n in range(start.cols - 1))]
    gaps = [program.let_matrix("gap", start - stage.equilibria, str(k)) for k, stage in enumerate(stages)]
    defects = []
    for j, (row, stage) in enumerate(zip(rates, stages, strict=True)):
        places = (f"rates{j}.{flux}[{{0}}][i + 1] - rates{j}.{flux}[{{0}}][i]" for flux in fluxes)
        difference = sp.Matrix.hstack(*(cell.read("dv", place) for place in places))
        defect = _combine(row, gaps) - courant * difference + dt * stage.drift
        defects.append(program.let_matrix("g", defect, str(j)))
    return defects


def _relaxation_time(program: Program, stage: _Stage, tag: str) -> sp.Matrix:
    """T/Δt = D K⁻¹/Δt, from K/a² = I − f′²/a², which is near the identity in any units."""
    program.note(f"T/dt = D ({'a^2' if stage.second is None else 'dm2/du'} - f'^2)^-1/dt at stage {tag}")
    a, dt = (program.read(name, f"run.{name}", varies=False) for name in ("a", "dt"))
    squared = program.let_matrix("JJ", stage.jacobian**2, tag)
    second = sp.eye(squared.rows) if stage.second is None else (stage.second / a**2).expand()
    scaled = program.let_matrix("K", second - squared / a**2, tag)
    diffusion = program.let_matrix("z", stage.diffusion / (a**2 * dt))
    return program.let_matrix("T", diffusion * inverse(program, scaled), tag)


def _relax(
    program: Program, times: list[sp.Matrix], defects: list[sp.Matrix], rates: np.ndarray
) -> list[sp.Matrix]:
    """w, one coupled block of components after another. A zero row of D leaves its w at zero."""
    excess = [sp.zeros(*defect.shape) for defect in defects]
    for block in coupled_blocks(times):
        program.note(f"w = v - f(u) for the components {block}")
        sides = [
            time[block, :] * program.let_matrix("z", defect - _combine(row, excess))
            for time, defect, row in zip(times, defects, rates, strict=True)
        ]
        matrix = [
            [
                int(j == k) * sp.eye(len(block)) + float(rate) * time[block, block]
                for k, rate in enumerate(row)
            ]
            for j, (time, row) in enumerate(zip(times, rates, strict=True))
        ]
        for w, solved in zip(excess, solve_stages(program, matrix, sides), strict=True):
            for position, component in enumerate(block):
                w[component, :] = solved[position, :]
    return excess


def _fill_local_system(program: Program, stages: list[_Stage], defects: list[sp.Matrix]) -> None:
    program.note("The local system")
    for j, (stage, defect) in enumerate(zip(stages, defects, strict=True)):
        for name in "jacobian", "diffusion", "second":
            matrix = getattr(stage, name)
            for (row, column), value in ({} if matrix is None else matrix.todok()).items():
                program.write(f"local.{name}[{j}][{row}][{column}]", value)
        for column, row in np.ndindex(defect.cols, defect.rows):
            place = f"higher[{column - 1}]" if column else "defect"
            program.write(f"local.{place}[{j}][{row}]", defect[row, column])
