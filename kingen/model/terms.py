"""Reads the terms of an equation: columns, matrices and viscous fluxes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from kingen.errors import ModelError
from kingen.model.coordinates import dx, expand_gradients, t, x
from kingen.model.expressions import (
    as_sympy,
    compilable,
    entries_of,
    is_sequence,
    make_real,
    real_symbol,
    require_declared,
)
from kingen.model.variables import Variables
from kingen.symbolic.calculus import derivative

_WITHOUT_GRADIENTS = {
    "flux": "A flux that is linear in dx goes in `viscous_flux`",
    "diffusion": "A viscous flux that is not linear in dx is out of scope",
    "source": "dx in a source, and so any non-conservative product, is out of scope",
}


@dataclass(frozen=True)
class ViscousFlux:
    """matrix·w_x + remainder, where the remainder comes from an x inside dx."""

    matrix: sp.ImmutableMatrix
    remainder: sp.ImmutableMatrix
    acts_on_primitives: bool = True  # or else on the conserved variables


@dataclass(frozen=True)
class TermReader:
    """Reads expressions in the variables, the parameters, x and t."""

    variables: Variables
    parameters: Sequence[sp.Symbol]

    def scalar(self, value: Any, role: str, gradients: bool = False) -> sp.Expr:
        expression = compilable(make_real(as_sympy(value, role), role), role)
        expression = expression.xreplace({real_symbol(n): e for n, e in self.variables.conserved.items()})
        require_declared(expression, {*self.variables.primitives, *self.parameters, x, t}, role)
        if expression.has(dx) and not gradients:
            remedy = _WITHOUT_GRADIENTS.get(role.partition("[")[0], "Only `viscous_flux` and `outputs` may")
            raise ModelError(f"{role} = {expression} holds dx. {remedy}.")
        return expression

    def column(self, declared: Any, role: str, gradients: bool = False) -> sp.ImmutableMatrix:
        """One entry for each equation."""
        size = len(self.variables.conserved)
        if declared is None:
            return sp.ImmutableMatrix.zeros(size, 1)
        entries = entries_of(declared) if is_sequence(declared) else [declared]
        if len(entries) != size:
            raise ModelError(
                f"`{role}` must have one entry for each of the {size} conserved variables, but it has "
                f"{len(entries)}."
            )
        return sp.ImmutableMatrix([self.scalar(e, f"{role}[{i}]", gradients) for i, e in enumerate(entries)])

    def matrix(self, declared: Any, role: str) -> sp.ImmutableMatrix:
        size = len(self.variables.conserved)
        if declared is None:
            return sp.ImmutableMatrix.zeros(size, size)
        rows = _rows(declared)
        if [len(row) for row in rows] != [size] * size:
            raise ModelError(
                f"`{role}` must be a {size}×{size} matrix, as there are {size} conserved variables, but its "
                f"rows have the lengths {[len(row) for row in rows]}. For a diagonal one use sympy.diag(...)."
            )
        return sp.ImmutableMatrix(size, size, lambda i, j: self.scalar(rows[i][j], f"{role}[{i}][{j}]"))

    def viscous_flux(self, declared: Any) -> ViscousFlux:
        column = self.column(declared, "viscous_flux", gradients=True)
        if not column.has(dx):
            raise ModelError(
                f"viscous_flux = {list(column)} holds no dx. SymPy makes u.diff(x) zero, as u is a plain "
                "symbol: write dx(u), with dx from kingen. For no diffusion, leave `viscous_flux` out."
            )
        for index, entry in enumerate(column):
            _require_linear(entry, f"viscous_flux[{index}]")
        primitives = self.variables.primitives
        slopes = {dx(w): sp.Dummy(real=True) for w in primitives}
        expanded = [expand_gradients(entry, primitives).xreplace(slopes) for entry in column]
        matrix = sp.ImmutableMatrix([[derivative(e, slope) for slope in slopes.values()] for e in expanded])
        if not any(entry != 0 for entry in expanded):
            raise ModelError(
                f"viscous_flux = {list(column)} is zero, as nothing inside dx changes smoothly with the "
                "variables. For no diffusion, leave `viscous_flux` out."
            )
        remainder = sp.ImmutableMatrix(expanded).xreplace(dict.fromkeys(slopes.values(), sp.S.Zero))
        return ViscousFlux(matrix, remainder)


def along_x(declared: Any, role: str) -> Any:
    """A term may be given by direction, as {x: ...} or {(x, x): ...}."""
    if not isinstance(declared, Mapping):
        return declared
    directions = {str(axis) for key in declared for axis in (key if isinstance(key, tuple) else (key,))}
    if len(declared) != 1 or directions != {x.name}:
        raise ModelError(
            f"`{role}` must be a list, or a mapping from the direction x, but it has the keys {list(declared)}. "
            "kingen solves equations in one space dimension."
        )
    return next(iter(declared.values()))


def _rows(declared: Any) -> list[list[Any]]:
    if isinstance(declared, sp.MatrixExpr) and all(size.is_Integer for size in map(sp.S, declared.shape)):
        declared = declared.as_explicit()
    if isinstance(declared, sp.MatrixBase | sp.NDimArray | np.ndarray):
        declared = declared.tolist()
    rows = declared if is_sequence(declared) else [declared]
    return [list(row) if is_sequence(row) else [row] for row in rows]


def _require_linear(entry: sp.Expr, role: str) -> None:
    slopes = {gradient: sp.Dummy(real=True) for gradient in entry.atoms(dx)}
    plain = entry.xreplace(slopes)
    switches = plain.atoms(sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.Mod, sp.Rel)
    if any(
        part.has(*slopes.values()) for part in [*switches, *(derivative(plain, s) for s in slopes.values())]
    ):
        raise ModelError(f"{role} = {entry} is not linear in dx, which is out of scope.")
    rest = plain.xreplace(dict.fromkeys(slopes.values(), sp.S.Zero))
    if not rest.is_zero:
        raise ModelError(f"{role} = {entry} is not linear in dx: move {rest} to `flux`, with the other sign.")
