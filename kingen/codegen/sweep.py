"""One sweep in one cell: transport by the face fluxes, then the relaxation of every stage at once.

u_j = uⁿ − Δt/Δx Σ_k A_jk δ(flux of u)_k
g_j = Σ_k (A⁻¹)_jk (vⁿ − f(u_k)) − Δt/Δx δ(flux of v)_j
w_j + (T_j/Δt) Σ_k (A⁻¹)_jk w_k = (T_j/Δt) g_j
v_j = f(u_j) + w_j
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from kingen.codegen.cell import Cell
from kingen.codegen.linear import inverse, solve_stages
from kingen.codegen.program import Listing, Program
from kingen.codegen.specification import Specification
from kingen.kinetic.kinetic_model import KineticModel
from kingen.symbolic.blocks import coupled_blocks

_LARGEST_UNROLLED = 4  # coupled equations; the code grows with the cube of their number


@dataclass(frozen=True)
class Sweep:
    """If `is_looped`, the listing only fills a `LocalSystem`, which a loop in the template then solves."""

    listing: Listing
    is_looped: bool
    diffusing: list[int]  # the rows of D that are not zero


@dataclass(frozen=True)
class _Stage:
    u: sp.Matrix
    flux: sp.Matrix
    jacobian: sp.Matrix
    diffusion: sp.Matrix


def sweep(specification: Specification, kinetic: KineticModel) -> Sweep:
    cell, tableau = Cell.blank(specification), specification.scheme.tableau
    stages = _transport(cell, kinetic, tableau.matrix)
    defects = _defects(cell, stages, tableau.inverse)
    size = kinetic.diffusion.rows
    diffusing = [row for row in range(size) if any(entry != 0 for entry in kinetic.diffusion.row(row))]
    blocks = coupled_blocks([kinetic.jacobian, kinetic.diffusion])
    is_looped = bool(diffusing) and max(map(len, blocks)) > _LARGEST_UNROLLED
    if is_looped:
        _fill_local_system(cell.program, stages, defects)
        excess = [sp.zeros(size, 1)] * len(stages)
    else:
        times = [_relaxation_time(cell.program, stage, str(j)) for j, stage in enumerate(stages)]
        excess = _relax(cell.program, times, defects, tableau.inverse)
    cell.program.note("The new stages")
    for j, (stage, w) in enumerate(zip(stages, excess, strict=True)):
        cell.write(f"stage{j}.u", stage.u)
        cell.write(f"stage{j}.v", stage.flux + w)
    return Sweep(cell.program.listing(), is_looped, diffusing)


def _combine(weights: np.ndarray, columns: Sequence[sp.Matrix]) -> sp.Matrix:
    terms = (float(weight) * column for weight, column in zip(weights, columns, strict=True) if weight)
    return sum(terms, sp.zeros(*columns[0].shape))


def _differences(cell: Cell, moment: str, stages: int) -> list[sp.Matrix]:
    """Of the face fluxes across the cell, for each stage."""
    column = range(cell.specification.equation.size)
    return [
        sp.Matrix(
            [
                cell.program.read(
                    f"d{moment}{c}_{k}", f"flux{k}.{moment}[{c}][i + 1] - flux{k}.{moment}[{c}][i]"
                )
                for c in column
            ]
        )
        for k in range(stages)
    ]


def _transport(cell: Cell, kinetic: KineticModel, weights: np.ndarray) -> list[_Stage]:
    program = cell.program
    program.note("Transport of u")
    courant = program.read("courant", "run.dt/run.grid.dx", varies=False)
    start, differences = cell.read("u", "start.u"), _differences(cell, "u", len(weights))
    values = [
        program.let_matrix("u", start - courant * _combine(row, differences), str(j))
        for j, row in enumerate(weights)
    ]
    stages = []
    for j, u in enumerate(values):
        program.note(f"f, f' and D at stage {j}")
        matrices = cell.at(u, str(j)).evaluate(f=kinetic.flux, J=kinetic.jacobian, D=kinetic.diffusion)
        stages.append(_Stage(u, *matrices))
    return stages


def _defects(cell: Cell, stages: list[_Stage], rates: np.ndarray) -> list[sp.Matrix]:
    program = cell.program
    program.note("g, by how much transport moves v away from f(u)")
    courant = program.read("courant", "run.dt/run.grid.dx", varies=False)
    start, differences = cell.read("v", "start.v"), _differences(cell, "v", len(stages))
    gaps = [program.let_matrix("gap", start - stage.flux, str(k)) for k, stage in enumerate(stages)]
    return [
        program.let_matrix("g", _combine(row, gaps) - courant * difference, str(j))
        for j, (row, difference) in enumerate(zip(rates, differences, strict=True))
    ]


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
