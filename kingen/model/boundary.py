"""Reads `boundary` into its form, which fixes a kernel, and its numbers, which are run-time data."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from kingen.errors import ModelError
from kingen.model.conditions import Condition, Maxwellian
from kingen.model.coordinates import t
from kingen.model.expressions import as_sympy, compilable, is_sequence, make_real, require_declared
from kingen.model.model import Model

SIDES = ("left", "right")


@dataclass(frozen=True)
class Rule:
    """One condition on one variable, which is an expression in the primitives."""

    kind: str
    variable: sp.Expr
    coefficients: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Boundary:
    """The rules of each side; a periodic boundary has no sides. `data` stand for numbers given at run time."""

    sides: tuple[tuple[Rule, ...], ...] = ()
    data: tuple[sp.Symbol, ...] = ()


class BoundaryReader:
    """After `read`, `values` maps each of the boundary's `data` to an expression in the parameters."""

    def __init__(self, model: Model, parameters: Collection[sp.Symbol]) -> None:
        self._model = model
        self._parameters = parameters
        self.values: dict[sp.Symbol, sp.Expr] = {}

    def read(self, declared: Any) -> Boundary:
        if isinstance(declared, str) and declared == "periodic":
            return Boundary()
        if not isinstance(declared, Mapping) or set(declared) != set(SIDES):
            given = f"the sides {list(declared)}" if isinstance(declared, Mapping) else repr(declared)
            raise ModelError(
                "`boundary` must be 'periodic', or give a condition for both sides, as in "
                f"{{'left': Maxwellian(1), 'right': Maxwellian(0)}}, not {given}."
            )
        sides = tuple(self._side(declared[side], f"boundary[{side!r}]") for side in SIDES)
        return Boundary(sides, tuple(self.values))

    def _side(self, declared: Any, role: str) -> tuple[Rule, ...]:
        conditions = self._by_variable(declared, role)
        rules = tuple(
            self._rule(name, condition, f"{role}[{name!r}]") for name, condition in conditions.items()
        )
        if len(rules) != self._model._equation.size:
            raise ModelError(
                f"A Maxwellian side needs the whole state, {self._model._equation.size} values, but {role} "
                f"gives {len(rules)}: {', '.join(conditions)}."
            )
        return rules

    def _by_variable(self, declared: Any, role: str) -> dict[str, Any]:
        names = self._model._equation.names
        if isinstance(declared, Maxwellian):
            values = declared.value
            if is_sequence(values) and len(values) != len(names):
                raise ModelError(f"{role} must list one value for each of {', '.join(names)}, not {values}.")
            if not isinstance(values, Mapping):
                values = dict(
                    zip(names, values if is_sequence(values) else [values] * len(names), strict=True)
                )
            declared = {key: Maxwellian(value) for key, value in values.items()}
        if not isinstance(declared, Mapping):
            raise ModelError(_not_a_condition(declared, role))
        return {self._model._variable_name(key, role): condition for key, condition in declared.items()}

    def _rule(self, name: str, condition: Any, role: str) -> Rule:
        if not isinstance(condition, Maxwellian):
            raise ModelError(_not_a_condition(condition, role))
        return Rule("maxwellian", self._model._variables[name], (self._coefficient(condition.value, role),))

    def _coefficient(self, value: Any, role: str) -> sp.Expr:
        """What is constant in a run becomes data, so that changing it compiles nothing."""
        expression = make_real(as_sympy(value, role), role)
        require_declared(expression, {*self._parameters, t}, role)
        if not expression.has(t):
            return self._datum(expression)
        own = sorted(expression.free_symbols - {*self._model._equation.parameters, t}, key=str)
        return compilable(expression, role).xreplace({symbol: self._datum(symbol) for symbol in own})

    def _datum(self, value: sp.Expr) -> sp.Symbol:
        symbol = sp.Dummy("given", dummy_index=len(self.values), real=True)
        self.values[symbol] = value
        return symbol


def _not_a_condition(declared: Any, role: str) -> str:
    if isinstance(declared, str) and declared == "periodic":
        return f"{role} is 'periodic', which cannot hold on one side. Write boundary='periodic' for both."
    names = ", ".join(kind.__name__ for kind in Condition.__subclasses__())
    return (
        f"{role} must be a condition ({names}), or a mapping from variables to conditions, not {declared!r}."
    )
