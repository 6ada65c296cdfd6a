"""Turns C(w) w_t into the time derivative of a conserved variable."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from kingen.errors import ModelError
from kingen.model.coordinates import t
from kingen.model.expressions import (
    as_sympy,
    compilable,
    entries_of,
    is_sequence,
    make_real,
    name_of,
    real_symbol,
)

CONTENT = "content"


def content(
    capacity: Any, conserved: Any, primitives: Any, parameters: Mapping[str, float]
) -> dict[str, sp.Expr]:
    """The declaration of `conserved` that stands for a capacity: ∫C dw, by the name "content"."""
    from kingen.symbolic.antiderivatives import integral

    if conserved is not None:
        raise ModelError(
            "Give `conserved` or `capacity`, not both: the capacity is the derivative of the other."
        )
    variable, declared = _only(primitives), _only(capacity)
    if variable is None or declared is None or isinstance(primitives, Mapping):
        raise ModelError(
            "`capacity` is for one equation C(w) w_t, and needs its variable: write capacity=C, primitives=[w]. "
            "For a system give `conserved`."
        )
    expression = compilable(make_real(as_sympy(declared, "capacity"), "capacity"), "capacity")
    if expression.has(t) or expression == 0:
        raise ModelError(
            f"capacity = {expression} must not be 0 or hold t, or C w_t is not the rate of a conserved quantity. "
            "An equation with no time derivative is out of scope."
        )
    values = {real_symbol(name): value for name, value in parameters.items()}
    found = integral(expression, real_symbol(name_of(variable, "`primitives`")), values)
    if found is None:
        raise ModelError(
            f"kingen finds no closed form for the integral of capacity = {expression}. Give that integral as "
            "`conserved`, or tabulate the capacity with Table."
        )
    return {CONTENT: found}


def _only(declared: Any) -> Any:
    entries = entries_of(declared) if is_sequence(declared) else [declared]
    return None if len(entries) != 1 else _only(entries[0]) if is_sequence(entries[0]) else entries[0]
