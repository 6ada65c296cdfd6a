"""Describes a problem in words and numbers, so that a checkpoint can name how another one differs."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from kingen.model.boundary import SIDES, Side
from kingen.model.problem import Problem
from kingen.model.setting import Setting
from kingen.planning.stop_text import to_text
from kingen.symbolic.lookups import Lookup


def describe(problem: Problem, setting: Setting) -> dict[str, str]:
    """All but the initial state, which a resumed run does not read, and the end, which it may move."""
    model, boundary = problem.model, problem._boundary
    equation = model._equation
    numbers = dict(zip(reversed(boundary.data), map(sp.Float, reversed(setting.data)), strict=False))
    sides = {SIDES[index]: _side(side, numbers) for index, side in boundary.walls.items()}
    return {
        "variables": ", ".join(model.variables),
        "conserved": _listed(equation.conserved),
        "flux": _listed(*equation.flux),
        "viscous_flux" if equation.diffuses_primitives else "diffusion": _listed(
            *sum(equation.diffusion, ())
        ),
        "source": _listed(equation.source),
        "admissible": ", ".join(sorted(f"{c}{_table_data(c.margin)}" for c in equation.admissible)) or "none",
        "max_speed": "none" if equation.max_speed is None else _text(equation.max_speed),
        "outputs": _listed(model._outputs.values()),
        "exact": ", ".join(problem._exact) or "none",
        "domain": " × ".join(map(str, setting.intervals)),
        "geometry": problem.geometry,
        "t_start": str(setting.t_start),
        **{f"{name} side": sides.get(name, "periodic") for name in SIDES[: 2 * len(setting.intervals)]},
    }


def differences(stored: Mapping[str, Any], present: Mapping[str, Any]) -> Iterator[str]:
    """What only a later release describes is not compared."""
    for name, value in stored.items():
        if present.get(name) != value:
            yield f"{name} is {value} there and {present.get(name, 'absent')} here"


def _listed(*groups: Any) -> str:
    return f"[{', '.join(_text(entry) for group in groups for entry in group)}]"


def _text(expression: sp.Basic) -> str:
    return to_text(expression) + _table_data(expression)


def _table_data(expression: sp.Basic) -> str:
    """A table prints as its name alone."""
    tables = (node.table for node in sp.preorder_traversal(expression) if isinstance(node, Lookup))
    digests = " ".join(dict.fromkeys(table.digest[:12] for table in tables))
    return digests and f" with the table data {digests}"


def _side(side: Side, numbers: Mapping[sp.Symbol, sp.Expr]) -> str:
    rules = [f"{r.kind} {r.name} {_listed(c.xreplace(numbers) for c in r.coefficients)}" for r in side.rules]
    if side.kind == "closure":
        return ", ".join(rules) or "outflow"
    return f"{side.kind} ({', '.join([*rules, *map(str, side.odd)])})"
