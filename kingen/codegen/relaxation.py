"""The relaxation of every stage of one cell at once, after transport has given each its u_j.

g_j = Σ_k (A⁻¹)_jk (vⁿ − f(u_k)) − Δt/Δx δ(flux of v)_j + Δt S_j
w_j + (T_j/Δt) Σ_k (A⁻¹)_jk w_k = (T_j/Δt) g_j
v_j = f(u_j) + w_j

S = f_t + f′ (s − f_x − m f/r) is how f changes other than by the gradient of u.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from kingen.codegen.cell import Cell
from kingen.codegen.linear import inverse, solve_stages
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
    flux: sp.Matrix
    jacobian: sp.Matrix
    diffusion: sp.Matrix
    drift: sp.Matrix  # S


def relaxation(specification: Specification) -> Relaxation:
    cell, tableau = Cell.blank(specification), specification.scheme.tableau
    stages = [_stage(cell, j) for j in range(tableau.stages)]
    defects = _defects(cell, stages, tableau.inverse)
    blocks = coupled_blocks([cell.physics.jacobian, cell.physics.diffusion])
    is_looped = max(map(len, blocks)) > _LARGEST_UNROLLED
    if is_looped:
        _fill_local_system(cell.program, stages, defects)
        excess = [sp.zeros(specification.equation.size, 1)] * len(stages)
    else:
        times = [_relaxation_time(cell.program, stage, str(j)) for j, stage in enumerate(stages)]
        excess = _relax(cell.program, times, defects, tableau.inverse)
    cell.program.note("The new stages")
    for j, (stage, w) in enumerate(zip(stages, excess, strict=True)):
        cell.write(f"stage{j}.v[{{}}][i]", stage.flux + w)
    return Relaxation(cell.program.listing(), is_looped, list(specification.equation.diffusing_rows))


def _combine(weights: np.ndarray, columns: Sequence[sp.Matrix]) -> sp.Matrix:
    terms = (float(weight) * column for weight, column in zip(weights, columns, strict=True) if weight)
    return sum(terms, sp.zeros(*columns[0].shape))


def _stage(blank: Cell, j: int) -> _Stage:
    blank.program.note(f"f, f' and D at stage {j}")
    cell = blank.at_time(f"run.clock.t + NODES[{j}]*run.dt").of_stage(f"stage{j}", tag=str(j))
    physics = cell.physics
    flux, slope, diffusion = cell.evaluate(f=physics.equation.flux[0], J=physics.jacobian, D=physics.diffusion)
    fields = coefficients_of(cell.specification.equation).symbols
    explicit = jacobian(physics.equation.flux[0], [t, *fields]).as_mutable()
    explicit[:, 0] -= physics.jacobian * jacobian(physics.equation.conserved, [t])  # at a fixed u
    source, partials = cell.evaluate(s=physics.equation.source, df=explicit)
    dx = cell.constant("dx", "run.grid.dx")
    for k in range(len(fields)):
        source -= partials[:, k + 1] * cell.program.read("dk", f"difference(tile.field[{k}], i)") / dx
    if cell.specification.boundary.geometry:
        source -= flux * cell.program.read("da", "(tile.face_area[i + 1] - tile.face_area[i])/tile.area[i]") / dx
    drift = partials[:, 0] + slope * source
    if physics.equation.conserved.has(*fields):  # a²u_x must not see the capacity change
        rise = cell.read("rise", f"rates{j}.slope[{{}}][i]")
        drift -= cell.constant("a", "run.a") ** 2 / dx * cell.evaluate(C=physics.du_dw)[0] * rise
    return _Stage(flux, slope, diffusion, drift)


def _defects(cell: Cell, stages: list[_Stage], rates: np.ndarray) -> list[sp.Matrix]:
    program = cell.program
    program.note("g, by how much transport moves v away from f(u)")
    dt, courant = cell.constant("dt", "run.dt"), cell.constant("courant", "run.dt/run.grid.dx")
    start = cell.read("v", "start.v[{}][i]")
    gaps = [program.let_matrix("gap", start - stage.flux, str(k)) for k, stage in enumerate(stages)]
    defects = []
    for j, (row, stage) in enumerate(zip(rates, stages, strict=True)):
        difference = cell.read("dv", f"rates{j}.flux_of_v[{{0}}][i + 1] - rates{j}.flux_of_v[{{0}}][i]")
        defect = _combine(row, gaps) - courant * difference + dt * stage.drift
        defects.append(program.let_matrix("g", defect, str(j)))
    return defects


def _relaxation_time(program: Program, stage: _Stage, tag: str) -> sp.Matrix:
    """T/Δt = D K⁻¹/Δt, from K/a² = I − f′²/a², which is near the identity in any units."""
    program.note(f"T/dt = D (a^2 - f'^2)^-1/dt at stage {tag}")
    a, dt = (program.read(name, f"run.{name}", varies=False) for name in ("a", "dt"))
    squared = program.let_matrix("JJ", stage.jacobian**2, tag)
    scaled = program.let_matrix("K", sp.eye(squared.rows) - squared / a**2, tag)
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
            for component, value in zip(block, solved, strict=True):
                w[component] = value
    return excess


def _fill_local_system(program: Program, stages: list[_Stage], defects: list[sp.Matrix]) -> None:
    program.note("The local system")
    for j, (stage, defect) in enumerate(zip(stages, defects, strict=True)):
        for name, matrix in ("jacobian", stage.jacobian), ("diffusion", stage.diffusion):
            for (row, column), value in matrix.todok().items():
                program.write(f"local.{name}[{j}][{row}][{column}]", value)
        for row, value in enumerate(defect):
            program.write(f"local.defect[{j}][{row}]", value)
