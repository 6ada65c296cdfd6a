"""Terms that are given by direction, as {x: ..., y: ...} or {(x, y): ...}. Their keys fix a model's axes."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from kingen.errors import ModelError
from kingen.model.coordinates import AXES

_INDICES = {axis.name: index for index, axis in enumerate(AXES)}


class Part(NamedTuple):
    """What is declared for one direction or one pair, and its name in messages. None stands for zero."""

    declared: Any
    role: str


def read_axes(**terms: Any) -> tuple[sp.Symbol, ...]:
    """From x to the last direction that a key names.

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
        indices = _indices(key, role) if dimension > 1 else (0,) * rank  # x and (x, x) are then the same
        if len(indices) != rank:
            form = "one direction, such as x" if rank == 1 else "a pair of directions, such as (x, y)"
            raise ModelError(f"Each key of `{role}` must be {form}, not {key!r}.")
        if indices in given:
            raise ModelError(f"`{role}` gives the direction {key!r} twice. Keep one.")
        given[indices] = value
    return given


def _role(role: str, axes: tuple[sp.Symbol, ...], *indices: int) -> str:
    return role if len(axes) == 1 else f"{role}[{', '.join(axes[i].name for i in indices)}]"
