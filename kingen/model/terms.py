"""Read the terms of an equation. They may be given by direction, and their keys then fix the model's axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from kingen.errors import ModelError
from kingen.model.coordinates import AXES, GRADIENTS, Gradient, expand_gradients, gradient_in, t
from kingen.model.expressions import (
    entries_of,
    is_sequence,
    no_such_axis,
    read_term,
    real_symbol,
    require_declared,
)
from kingen.model.variables import Variables
from kingen.symbolic.calculus import derivative, jacobian

_INDICES = {axis.name: index for index, axis in enumerate(AXES)}
_WITHOUT_GRADIENTS = {
    "flux": "A flux that is linear in dx goes in `viscous_flux`",
    "diffusion": "A viscous flux that is not linear in dx is out of scope",
    "source": "dx in a source, and so any non-conservative product, is out of scope",
}


class Part(NamedTuple):
    """A part is declared for one direction or one pair, and has a role in messages. None stands for zero."""

    declared: Any
    role: str


def read_axes(**terms: Any) -> tuple[sp.Symbol, ...]:
    """Return the axes from x to the last direction that a key names.

    >>> read_axes(flux={"y": 1}, diffusion=0.1)
    (x, y)
    """
    keys = [(key, role) for role, term in terms.items() if isinstance(term, Mapping) for key in term]
    return AXES[: 1 + max((index for key, role in keys for index in _indices(key, role)), default=0)]


def by_axis(declared: Any, axes: tuple[sp.Symbol, ...], role: str) -> list[Part]:
    if isinstance(declared, Mapping):
        given = _by_key(declared, role, rank=1, dimension=len(axes))
        return [Part(given.get((i,)), _role(role, axes, i)) for i in range(len(axes))]
    if declared is not None and len(axes) > 1:
        example = ", ".join(f"{axis}: ..." for axis in axes)
        raise ModelError(
            f"`{role}` must be given by direction, as the model has {len(axes)} dimensions, but it is "
            f"{declared!r:.60}. Write {role}={{{example}}}."
        )
    return [Part(declared, role)] * len(axes)


def by_pair(declared: Any, axes: tuple[sp.Symbol, ...], role: str) -> list[list[Part]]:
    """A term without directions is isotropic."""
    indices = range(len(axes))
    if not isinstance(declared, Mapping):
        return [[Part(declared if i == j else None, role) for j in indices] for i in indices]
    given = _by_key(declared, role, rank=2, dimension=len(axes))
    parts = {pair: Part(given.get(pair), _role(role, axes, *pair)) for pair in product(indices, repeat=2)}
    return [[parts[i, j] for j in indices] for i in indices]


def _indices(key: Any, role: str) -> tuple[int, ...]:
    names = [str(axis) for axis in (key if isinstance(key, tuple) else (key,))]
    if not names or not set(names) <= _INDICES.keys():
        raise ModelError(
            f"`{role}` must be a list, or a mapping from the directions x, y and z, but it has the key {key!r}."
        )
    return tuple(_INDICES[name] for name in names)


def _by_key(declared: Mapping[Any, Any], role: str, rank: int, dimension: int) -> dict[tuple[int, ...], Any]:
    if not declared:
        raise ModelError(f"`{role}` is a mapping with no direction. Give one, or leave `{role}` out.")
    given = {}
    for key, value in declared.items():
        indices = _indices(key, role) if dimension > 1 else (0,) * rank  # On a line, x is (x, x).
        if len(indices) != rank:
            form = "one direction, such as x" if rank == 1 else "a pair of directions, such as (x, y)"
            raise ModelError(f"Each key of `{role}` must be {form}, not {key!r}.")
        if indices in given:
            raise ModelError(f"`{role}` gives the direction {key!r} twice. Keep one.")
        given[indices] = value
    return given


def _role(role: str, axes: tuple[sp.Symbol, ...], *indices: int) -> str:
    return role if len(axes) == 1 else f"{role}[{', '.join(axes[i].name for i in indices)}]"


@dataclass(frozen=True)
class TermReader:
    """Read expressions in the variables, the parameters, the position and t."""

    variables: Variables
    parameters: Sequence[sp.Symbol]
    axes: tuple[sp.Symbol, ...]

    def scalar(self, value: Any, role: str, gradients: bool = False) -> sp.Expr:
        expression = read_term(value, role)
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


@dataclass(frozen=True)
class ViscousFlux:
    """Along axis i it is Σ_j tensor[i][j]·∂_j w + remainder[i]. A position inside a gradient leaves a remainder."""

    tensor: tuple[tuple[sp.ImmutableMatrix, ...], ...]
    remainder: tuple[sp.ImmutableMatrix, ...]
    acts_on_primitives: bool = True  # Otherwise the tensor acts on the conserved variables.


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
