"""Reads where and when a problem holds, and its default grid."""

from typing import Any

import sympy as sp

from kingen.errors import ModelError
from kingen.model.boundary import SIDES
from kingen.model.expressions import as_sympy, entries_of, is_sequence, make_real, require_declared
from kingen.model.model import Model


def read_extent(
    model: Model, domain: Any, t_start: Any, t_end: Any, parameters: tuple[sp.Symbol, ...]
) -> list[sp.Expr]:
    """The position of each side in the order of SIDES, and then the two times."""
    extent = []
    for role, value in {**_ends(model, domain), "t_start": t_start, "t_end": t_end}.items():
        extent.append(make_real(as_sympy(value, role), role))
        require_declared(extent[-1], parameters, role)
    return extent


def extent_roles(dimension: int) -> list[str]:
    return [*(f"The {side} end of `domain`" for side in SIDES[: 2 * dimension]), "`t_start`", "`t_end`"]


def read_grid(model: Model, cells: Any) -> Any:
    """In more dimensions a tuple, for which one number means as many along each axis."""
    dimension = len(model._equation.axes)
    if cells is None or dimension == 1:
        return cells
    counts = tuple(entries_of(cells)) if is_sequence(cells) else (cells,) * dimension
    if len(counts) != dimension:
        raise ModelError(
            f"`cells` must give a number for each of the model's {dimension} dimensions, as in "
            f"{(100,) * dimension}, not {cells!r}."
        )
    return counts


def _ends(model: Model, domain: Any) -> dict[str, Any]:
    dimension = len(model._equation.axes)
    if dimension == 1 and _is_interval(domain):
        return {f"domain[{end}]": domain[end] for end in (0, 1)}
    intervals = entries_of(domain) if is_sequence(domain) else []
    given = len(intervals) if all(map(_is_interval, intervals)) else int(_is_interval(domain))
    if given == dimension > 1:
        return {f"domain[{i}][{end}]": intervals[i][end] for i in range(dimension) for end in (0, 1)}
    raise ModelError(_wrong_domain(model, domain, given))


def _is_interval(value: Any) -> bool:
    return is_sequence(value) and len(value) == 2 and not any(map(is_sequence, value))


def _wrong_domain(model: Model, domain: Any, given: int) -> str:
    axes = model._equation.axes
    form = f"one interval for each axis, as in {((0, 1),) * len(axes)}"
    rule = f"`domain` must be {form if len(axes) > 1 else 'an interval (left, right)'}, not {domain!r}."
    if given in (0, len(axes)):
        return rule
    return (
        f"{rule} The domain is {given}-D, but the model {model.name!r} is {len(axes)}-D. A model has the "
        "directions that its terms name, up to three: flux={x: ..., y: ...} or diffusion={(x, x): ..., (y, y): ...}."
    )
