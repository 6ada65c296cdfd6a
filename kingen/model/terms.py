"""Reads the terms of an equation: scalars, columns and matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from kingen.errors import ModelError
from kingen.model.coordinates import GRADIENTS, gradient_in, t
from kingen.model.expressions import (
    as_sympy,
    compilable,
    entries_of,
    is_sequence,
    make_real,
    no_such_axis,
    real_symbol,
    require_declared,
)
from kingen.model.variables import Variables

_WITHOUT_GRADIENTS = {
    "flux": "A flux that is linear in dx goes in `viscous_flux`",
    "diffusion": "A viscous flux that is not linear in dx is out of scope",
    "source": "dx in a source, and so any non-conservative product, is out of scope",
}


@dataclass(frozen=True)
class TermReader:
    """Reads expressions in the variables, the parameters, the position and t."""

    variables: Variables
    parameters: Sequence[sp.Symbol]
    axes: tuple[sp.Symbol, ...]

    def scalar(self, value: Any, role: str, gradients: bool = False) -> sp.Expr:
        expression = compilable(make_real(as_sympy(value, role), role), role)
        expression = expression.xreplace({real_symbol(n): e for n, e in self.variables.conserved.items()})
        require_declared(expression, {*self.variables.primitives, *self.parameters, *self.axes, t}, role)
        if (gradient := gradient_in(expression)) and not gradients:
            remedy = _WITHOUT_GRADIENTS.get(role.partition("[")[0], "Only `viscous_flux` and `outputs` may")
            raise ModelError(f"{role} = {expression} holds {gradient}. {remedy}.")
        for kind in GRADIENTS[len(self.axes) :]:
            if expression.has(kind):
                raise ModelError(f"{role} = {expression} holds {kind}. {no_such_axis(kind.axis)}")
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


def _rows(declared: Any) -> list[list[Any]]:
    if isinstance(declared, sp.MatrixExpr) and all(size.is_Integer for size in map(sp.S, declared.shape)):
        declared = declared.as_explicit()
    if isinstance(declared, sp.MatrixBase | sp.NDimArray | np.ndarray):
        declared = declared.tolist()
    rows = declared if is_sequence(declared) else [declared]
    return [list(row) if is_sequence(row) else [row] for row in rows]
