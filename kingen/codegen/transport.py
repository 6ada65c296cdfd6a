"""The transport of the kinetic model's moments, at a finite a.

Two waves along each of d axes are held as u and the total fluxes v_i, with

∂_t v_i + ∂_i m_i = −(T⁻¹ w)_i + S_i,  w = v − f,  m_i = b u + d J_i (w_i + J_i z) − b z

Here J_i = f_i′, b = a²/d and z = (b − Σ J_k²)⁻¹ Σ J_k w_k. This m_i is that of populations that depart from their
Maxwellians as the Chapman-Enskog expansion has it. In one dimension it is b u; in more, supersonic flows are
unstable with that alone.

A user's own waves are held as u, v = m_1 and, for n ≥ 2, the excess of m_n = Σ speedⁿ F over the Maxwellians'
moment μ_n. Each wave is upwinded at its own speed, so the flux of m_n is
central(m_(n+1)) + a·dissipative(Σ |speed/a| speedⁿ F).
"""

from dataclasses import dataclass, replace

import sympy as sp

from kingen.codegen.cell import Cell
from kingen.codegen.features import Features
from kingen.codegen.linear import inverse
from kingen.codegen.program import Listing
from kingen.codegen.specification import Specification
from kingen.kinetic.wave_set import A, WaveSet
from kingen.model.coefficients import coefficients_of
from kingen.model.physics import joined
from kingen.symbolic.calculus import jacobian


def fluxes_of_v(specification: Specification, has: Features) -> Listing:
    """Return the program for the face fluxes of the standard waves.

    A pencil's two populations hold v and (u + excess/b)/d. Both are dissipated at dσ, as a grid with few collisions is
    unstable otherwise.
    """
    cell, d = Cell.blank(specification), len(specification.equation.axes)
    b, sigma = (
        cell.program.let("b", cell.a**2 / d),
        cell.program.read("sigma", "sigma[i]") * int(has.upwinding),
    )
    flux_of_v = d * sigma * cell.read("upwind", "dissipative(q.v[{}], i)")
    if not has.capacities:  # or else the collision takes this term from the slopes
        flux_of_v += b * cell.read("u", "central(q.u[{}], i)")
    if d > 1:
        flux_of_v += cell.read("excess", "central(q.excess[{}], i)")
        damping = sigma / b * cell.read("upwind", "dissipative(q.excess[{}], i)")
        cell.write("flux[{}][i]", cell.read("flux", "flux[{}][i]") + damping)
    cell.write("flux_of_v[{}][i]", flux_of_v)
    return cell.program.listing()


def stacked_flux(cell: Cell) -> sp.ImmutableMatrix:
    return joined([along.equation.flux[0]] for along in cell.by_axis)


def stacked_jacobian(cell: Cell) -> sp.ImmutableMatrix:
    return joined([along.jacobian] for along in cell.by_axis)


def explicit_slope(cell: Cell) -> sp.Matrix:
    """Return how f changes along the pencil at fixed primitives, through the fields."""
    flux, fields = cell.physics.equation.flux[0], coefficients_of(cell.specification.equation).symbols
    slope = sp.zeros(flux.rows, 1)
    for k, field in enumerate(fields):
        rise = cell.program.read("dk", f"difference(pencil.field[{k}], i)")
        slope += cell.evaluate(df=jacobian(flux, [field]))[0] * rise / cell.dx
    return slope


def write_moments_along_pencil(cell: Cell) -> None:
    """Write v_i, and after it m_i − b u."""
    equation, axis, let = cell.specification.equation, cell.specification.axis, cell.program.let_matrix
    d, size = len(equation.axes), equation.size
    totals = cell.read("v", "q.moments[{}][i]", d)
    flux, slope = cell.evaluate(f=stacked_flux(cell), J=stacked_jacobian(cell))
    v, w, J = (
        [stacked[k * size : (k + 1) * size, :] for k in range(d)]
        for stacked in (totals, let("w", totals - flux), slope)
    )
    b = cell.program.let("b", cell.a**2 / d)
    squares = let("JJ", sum((J_k**2 for J_k in J), sp.zeros(size)))
    pushed = let("Jw", sum((J_k * w_k for J_k, w_k in zip(J, w, strict=True)), sp.zeros(size, 1)))
    bz = let("bz", inverse(cell.program, let("K", sp.eye(size) - squares / b)) * pushed)
    cell.write("v[{}][i]", v[axis])
    cell.write("v[{}][i]", d * J[axis] * let("y", w[axis] + let("Jz", J[axis] * bz) / b) - bz, block=1)


def rates_of_totals(specification: Specification) -> Listing:
    """Return the transport of the pencil's own v, and the part of every S that its fields make."""
    cell, equation = Cell.blank(specification).of_stage(), specification.equation
    dx, rows = cell.dx, specification.axis * equation.size
    own = -cell.read("dv", "rates.moment_fluxes[{0}][i + 1] - rates.moment_fluxes[{0}][i]") / dx
    if equation.conserved.has(*equation.axes):  # b u_x must not see the capacity change
        b = cell.a**2 / len(equation.axes)
        own -= b / dx * cell.evaluate(C=cell.physics.du_dw)[0] * cell.read("rise", "rates.slope[{}][i]")
    rates = -cell.evaluate(J=stacked_jacobian(cell))[0] * explicit_slope(cell)
    rates[rows : rows + equation.size, :] += own
    cell.write("rate[{}][i]", rates)
    return cell.program.listing()


@dataclass(frozen=True)
class Equilibrium:
    """The Maxwellians of one cell of a stage."""

    cell: Cell
    waves: WaveSet
    stage: str

    def moment(self, order: int) -> sp.Matrix:
        """Return μ_n."""
        equation = self.cell.physics.equation
        if self.waves.general and order > 1:
            return self._evaluate(self.waves.moment(order, equation.conserved, equation.flux[0]))
        u, f = self.cell.read("u", f"{self.stage}.u[{{}}][i]"), self._evaluate(equation.flux[0])
        return self.cell.program.let_matrix("mu", self.waves.moment(order, u, f).xreplace({A: self.cell.a}))

    def slope(self, order: int) -> sp.Matrix:
        """Return ∂μ_n/∂u."""
        physics = self.cell.physics
        if self.waves.general and order > 1:
            moment = self.waves.moment(order, physics.equation.conserved, physics.equation.flux[0])
            return self._evaluate(jacobian(moment, physics.equation.primitives) * physics.dw_du)
        identity, slope = sp.eye(physics.equation.size), self._evaluate(physics.jacobian)
        return self.waves.moment(order, identity, slope).xreplace({A: self.cell.a})

    def share_of_flux(self, order: int) -> sp.Expr:
        """Return the weight of f in μ_n, through which alone μ_n may depend on x and t."""
        return sp.S.Zero if self.waves.general else self.waves.weights(order)[1].xreplace({A: self.cell.a})

    def actual(self, order: int) -> sp.Matrix:
        """Return m_n. Without diffusion the populations are at their Maxwellians."""
        if order == 0 or not self.cell.specification.equation.diffusing_rows:
            return self.moment(order)
        held = self.cell.read("m", f"{self.stage}.moments[{{}}][i]", block=order - 1)
        return held if order == 1 else self.cell.program.let_matrix("m", self.moment(order) + held)

    def _evaluate(self, matrix: sp.MatrixBase) -> sp.Matrix:
        return replace(self.cell, values=self.cell.values | {A: self.cell.a}).evaluate(mu=matrix)[0]


def weighted_waves(specification: Specification, waves: WaveSet) -> Listing:
    """Return what the central and the dissipative part of the stencil act on, for each moment that is held."""
    cell = Cell.blank(specification).of_stage()
    state = Equilibrium(cell, waves, "q")
    moments = [state.actual(order) for order in range(len(waves))]

    def weighted(values: list[sp.Expr], power: int) -> sp.Matrix:
        weights = enumerate(waves.in_moments(values))
        return sum((c * cell.a ** (power - n) * moments[n] for n, c in weights if c), 0 * moments[0])

    for n in range(len(waves) if specification.equation.diffusing_rows else 1):
        cell.write("carried[{}][i]", weighted([s ** (n + 1) for s in waves.speeds], n + 1), block=n)
        cell.write("dissipated[{}][i]", weighted([abs(s) * s**n for s in waves.speeds], n), block=n)
    return cell.program.listing()
