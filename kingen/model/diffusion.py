"""Reads `diffusion` or `viscous_flux` into a tensor of matrices."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from kingen.errors import ModelError
from kingen.model.coordinates import GRADIENTS, Gradient, expand_gradients, gradient_in
from kingen.model.directions import by_axis, by_pair
from kingen.model.terms import TermReader
from kingen.symbolic.calculus import derivative, jacobian


@dataclass(frozen=True)
class ViscousFlux:
    """Σ_j tensor[i][j]·∂_j w + remainder[i] along the axis i. A position inside a gradient leaves a remainder."""

    tensor: tuple[tuple[sp.ImmutableMatrix, ...], ...]
    remainder: tuple[sp.ImmutableMatrix, ...]
    acts_on_primitives: bool = True  # or else on the conserved variables


def read_diffusion(reader: TermReader, diffusion: Any, viscous_flux: Any, of_primitives: bool) -> ViscousFlux:
    if viscous_flux is None:
        return _from_matrices(reader, diffusion, of_primitives)
    if diffusion is not None:
        raise ModelError("Give `diffusion` or `viscous_flux`, not both: they are two forms of one term.")
    return _from_fluxes(reader, viscous_flux)


def _from_matrices(reader: TermReader, declared: Any, of_primitives: bool) -> ViscousFlux:
    parts = by_pair(declared, reader.axes, "diffusion")
    tensor = tuple(tuple(reader.matrix(*part) for part in row) for row in parts)
    conserved = sp.ImmutableMatrix(list(reader.variables.conserved.values()))
    zero = reader.column(None, "diffusion")
    if of_primitives or not conserved.has(*reader.axes):
        return ViscousFlux(tensor, (zero,) * len(tensor), of_primitives)
    # The primitives are continuous where a capacity jumps.
    capacity = jacobian(conserved, reader.variables.primitives)
    drifts = [jacobian(conserved, [axis]) for axis in reader.axes]
    return ViscousFlux(
        tuple(tuple(matrix * capacity for matrix in row) for row in tensor),
        tuple(sum((m * drift for m, drift in zip(row, drifts, strict=True)), zero) for row in tensor),
    )


def _from_fluxes(reader: TermReader, declared: Any) -> ViscousFlux:
    parts, primitives = by_axis(declared, reader.axes, "viscous_flux"), reader.variables.primitives
    columns = [reader.column(*part, gradients=True) for part in parts]
    written = [entry for column in columns for entry in column]
    if not sp.Tuple(*written).has(Gradient):
        raise ModelError(
            f"viscous_flux = {written} holds no dx. SymPy makes u.diff(x) zero, as u is a plain "
            "symbol: write dx(u), with dx from kingen. For no diffusion, leave `viscous_flux` out."
        )
    for part, column in zip(parts, columns, strict=True):
        for index, entry in enumerate(column):
            _require_linear(entry, f"{part.role}[{index}]")
    kinds = GRADIENTS[: len(reader.axes)]
    slopes = {kind(w): sp.Dummy(real=True) for kind in kinds for w in primitives}
    fluxes = [
        [expand_gradients(entry, primitives).xreplace(slopes) for entry in column] for column in columns
    ]
    if not any(entry != 0 for flux in fluxes for entry in flux):
        raise ModelError(
            f"viscous_flux = {written} is zero, as nothing inside dx changes smoothly with the "
            "variables. For no diffusion, leave `viscous_flux` out."
        )

    def factors(flux: list[sp.Expr], kind: type[Gradient]) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([[derivative(e, slopes[kind(w)]) for w in primitives] for e in flux])

    level = dict.fromkeys(slopes.values(), sp.S.Zero)
    return ViscousFlux(
        tuple(tuple(factors(flux, kind) for kind in kinds) for flux in fluxes),
        tuple(sp.ImmutableMatrix(flux).xreplace(level) for flux in fluxes),
    )


def _require_linear(entry: sp.Expr, role: str) -> None:
    slopes = {gradient: sp.Dummy(real=True) for gradient in entry.atoms(Gradient)}
    plain = entry.xreplace(slopes)
    switches = plain.atoms(sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.Mod, sp.Rel)
    fault = f"{role} = {entry} is not linear in {gradient_in(entry) or 'dx'}"
    if any(
        part.has(*slopes.values()) for part in [*switches, *(derivative(plain, s) for s in slopes.values())]
    ):
        raise ModelError(f"{fault}, which is out of scope.")
    rest = plain.xreplace(dict.fromkeys(slopes.values(), sp.S.Zero))
    if not rest.is_zero:
        raise ModelError(f"{fault}: move {rest} to `flux`, with the other sign.")
