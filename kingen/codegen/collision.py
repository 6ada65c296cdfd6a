"""The collision of every stage of one cell at once, after transport has given each its u_j.

g_j = Σ_k (A⁻¹)_jk (vⁿ − f(u_k)) − Δt/Δx δ(flux of v)_j + Δt S_j
w_j + (T_j/Δt) Σ_k (A⁻¹)_jk w_k = (T_j/Δt) g_j
v_j = f(u_j) + w_j

S = f_t + f′ (s − f_x − m f/r) is how f changes other than by the gradient of u.

In more dimensions v, f and w stack those of all axes, and the pencils have transported v already.
With k waves the k − 1 moments beyond u share that matrix, and each is one column of g and of w.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from kingen.codegen.cell import Cell, kernel_physics
from kingen.codegen.linear import inverse, solve_stages
from kingen.codegen.program import Listing, Program
from kingen.codegen.specification import Specification
from kingen.codegen.transport import Equilibrium, explicit_slope, stacked_flux, stacked_jacobian
from kingen.model.coefficients import coefficients_of
from kingen.model.coordinates import t
from kingen.model.physics import by_pair, joined
from kingen.symbolic.calculus import jacobian
from kingen.symbolic.matrices import coupled_blocks

_LARGEST_UNROLLED = 4  # coupled equations; the code grows with the cube of their number


@dataclass(frozen=True)
class Collision:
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
    second: sp.Matrix | None = None  # m₂′, unless it is a² I over the dimension

    @property
    def squared(self) -> sp.Matrix:
        """This has the blocks f_i′ f_j′."""
        size = self.jacobian.cols
        blocks = (self.jacobian[row : row + size, :] for row in range(0, self.jacobian.rows, size))
        return self.jacobian * sp.Matrix.hstack(*blocks)


def collision(specification: Specification) -> Collision:
    cell, tableau = Cell.blank(specification), specification.scheme.tableau
    stages = [_stage(cell, j) for j in range(tableau.stages)]
    is_line = len(specification.equation.axes) == 1
    defects = (_defects if is_line else _defects_after_transport)(cell, stages, tableau.inverse)
    is_looped = _most_coupled(stages[0]) > _LARGEST_UNROLLED
    if is_looped:
        _fill_local_system(cell.program, stages, defects)
        excess = [sp.zeros(*defects[0].shape)] * len(stages)
    else:
        times = [_relaxation_time(cell.program, stage, str(j)) for j, stage in enumerate(stages)]
        excess = _relax(cell.program, times, defects, tableau.inverse)
    cell.program.note("The new stages")
    for j, (stage, w) in enumerate(zip(stages, excess, strict=True)):
        cell.write(f"moments{j}[{{}}][i]", stage.equilibria[:, 0] + w[:, 0])
        for column in range(1, w.cols):
            cell.write(f"moments{j}[{{}}][i]", w[:, column], block=column)
    diffusing = sorted({row for row, _ in stages[0].diffusion.todok()})
    return Collision(cell.program.listing(), is_looped, diffusing)


def _most_coupled(stage: _Stage) -> int:
    """Return the size of the largest block of K and D."""
    size, pattern = stage.jacobian.cols, sp.zeros(stage.jacobian.rows)
    for row, column in stage.jacobian.todok():
        for first in range(0, pattern.cols, size):
            pattern[row, first + column] = 1
    matrices = [pattern, stage.diffusion, *([] if stage.second is None else [stage.second])]
    return max(map(len, coupled_blocks(matrices)))


def _combine(weights: np.ndarray, columns: Sequence[sp.Matrix]) -> sp.Matrix:
    terms = (float(weight) * column for weight, column in zip(weights, columns, strict=True) if weight)
    return sum(terms, sp.zeros(*columns[0].shape))


def _stage(blank: Cell, j: int) -> _Stage:
    blank.program.note(f"f, f' and D at stage {j}")
    node = float(blank.specification.scheme.tableau.nodes[j])
    cell = blank.at_time(f"t + {node!r}*dt").of_stage(f"stages[{j}]", tag=str(j))
    physics, pairs = cell.physics, by_pair(kernel_physics(cell.specification.equation))
    f, J = stacked_flux(cell), stacked_jacobian(cell)
    flux, slope, diffusion = cell.evaluate(f=f, J=J, D=joined([p.diffusion for p in row] for row in pairs))
    in_time = jacobian(f, [t]) - J * jacobian(physics.equation.conserved, [t])  # at a fixed u
    source, in_time = cell.evaluate(s=physics.equation.source, df=in_time)
    if len(pairs) > 1:  # the pencils take all that needs neighbours
        return _Stage(flux, slope, diffusion, in_time + slope * source)
    fields, dx = coefficients_of(cell.specification.equation).symbols, cell.dx
    along_x = explicit_slope(cell)
    source -= along_x
    if cell.specification.boundary.geometry:
        source -= (
            flux
            * cell.program.read("da", "(pencil.face_area[i + 1] - pencil.face_area[i])/pencil.area[i]")
            / dx
        )
    if (waves := cell.specification.waves) is None:
        drift = in_time + slope * source
        if physics.equation.conserved.has(*fields):  # a²u_x must not see the capacity change
            rise = cell.read("rise", f"rates[{j}*stride].slope[{{}}][i]")
            drift -= cell.a**2 / dx * cell.evaluate(C=physics.du_dw)[0] * rise
        return _Stage(flux, slope, diffusion, drift)
    state, orders = Equilibrium(cell, waves, f"stages[{j}]"), range(1, len(waves))
    drifts = (
        state.slope(n) * source + state.share_of_flux(n) * in_time + state.share_of_flux(n + 1) * along_x
        for n in orders
    )
    equilibria = sp.Matrix.hstack(*map(state.moment, orders))
    return _Stage(equilibria, slope, diffusion, sp.Matrix.hstack(*drifts), state.slope(2))


def _start(blank: Cell) -> sp.Matrix:
    """Return the moments beyond u at the start of the step."""
    if (waves := blank.specification.waves) is None:
        return blank.read("v", "start.moments[{}][i]")
    state = Equilibrium(blank.of_stage("start"), waves, "start")
    return sp.Matrix.hstack(*map(state.actual, range(1, len(waves))))


def _defects(cell: Cell, stages: list[_Stage], rates: np.ndarray) -> list[sp.Matrix]:
    program = cell.program
    program.note("g, by how much transport moves v away from f(u)")
    dt, courant = cell.constant("dt", "dt"), cell.constant("courant", "dt/pencil.dx[0]")
    start = _start(cell)
    gaps = [program.let_matrix("gap", start - stage.equilibria, str(k)) for k, stage in enumerate(stages)]
    defects = []
    for j, (row, stage) in enumerate(zip(rates, stages, strict=True)):
        flux = f"rates[{j}*stride].moment_fluxes[{{0}}]"
        columns = (cell.read("dv", f"{flux}[i + 1] - {flux}[i]", block=n) for n in range(start.cols))
        difference = sp.Matrix.hstack(*columns)
        defect = _combine(row, gaps) - courant * difference + dt * stage.drift
        defects.append(program.let_matrix("g", defect, str(j)))
    return defects


def _defects_after_transport(cell: Cell, stages: list[_Stage], rates: np.ndarray) -> list[sp.Matrix]:
    program, axes = cell.program, len(cell.specification.equation.axes)
    program.note("g, by how much transport has moved v away from f(u)")
    gaps = [
        program.let_matrix("gap", cell.read("v", f"moments{k}[{{}}][i]", axes) - stage.equilibria, str(k))
        for k, stage in enumerate(stages)
    ]
    return [
        program.let_matrix("g", _combine(row, gaps) + cell.constant("dt", "dt") * stage.drift, str(j))
        for j, (row, stage) in enumerate(zip(rates, stages, strict=True))
    ]


def _relaxation_time(program: Program, stage: _Stage, tag: str) -> sp.Matrix:
    """Return T/Δt = D K⁻¹/Δt, from K/a² = I − f′²/a², which is near the identity in any units."""
    program.note(f"T/dt = D (dm2/du - f'^2)^-1/dt at stage {tag}")
    a, dt = program.read("a", "pencil.a", varies=False), program.read("dt", "dt", varies=False)
    squared = program.let_matrix("JJ", stage.squared, tag)
    second = (
        sp.eye(squared.rows) * stage.jacobian.cols / squared.rows
        if stage.second is None
        else (stage.second / a**2).expand()
    )
    scaled = program.let_matrix("K", second - squared / a**2, tag)
    diffusion = program.let_matrix("z", stage.diffusion / (a**2 * dt))
    return program.let_matrix("T", diffusion * inverse(program, scaled), tag)


def _relax(
    program: Program, times: list[sp.Matrix], defects: list[sp.Matrix], rates: np.ndarray
) -> list[sp.Matrix]:
    """Return w, one coupled block of components after another. A zero row of D leaves its w at zero."""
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
                program.write(f"local.{name}[{j}][{row}][{column}][lane]", value)
        for column, row in np.ndindex(defect.cols, defect.rows):
            program.write(f"local.defect[{column}][{j}][{row}][lane]", defect[row, column])
