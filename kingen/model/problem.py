"""`Problem`: a model with a domain, a boundary and an initial state."""

from collections.abc import Callable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import sympy as sp

from kingen.errors import ModelError, choices
from kingen.model.boundary import Boundary
from kingen.model.constraints import assumed_sign
from kingen.model.equation import Equation
from kingen.model.expressions import real_symbol, symbols_in
from kingen.model.extent import extent_roles, read_extent, read_grid
from kingen.model.initial import InitialState
from kingen.model.model import Model
from kingen.model.parameters import finite_number, override, read_parameters, require_signs
from kingen.model.pickling import portable
from kingen.model.profile_files import with_files_read
from kingen.model.profiles import read_profiles
from kingen.model.setting import Setting, require_consistent
from kingen.model.sides import read_boundary
from kingen.symbolic.evaluation import numpy_function
from kingen.symbolic.ranges import require_in_range


class Problem:
    """An initial-boundary value problem for a model.

    Args:
        model: The equation.
        domain: (left, right). Like the two times, its ends may be expressions in the parameters.
        initial: A mapping from variables that determine the state to numbers, expressions in x, functions
            `f(x)` or arrays. A function also gets each parameter that it names: `f(x, nu)`. Or the path
            of a table file, with a column x and one for each such variable.
        boundary: "periodic", or {"left": ..., "right": ...}: for each side one condition, or a mapping from
            variables to conditions. What a mapping leaves out flows out.
        t_end: When the run ends.
        t_start: When `initial` holds.
        parameters: Other values for the model's parameters, and new ones for this problem's own data.
        exact: Like `initial`, for any variables, with expressions in x and t or functions `f(x, t)`.
        geometry: "cartesian", or "cylindrical" or "spherical" with x as the radius.
        cells: The grid that `solve` takes if it is given none.

    In two dimensions `domain` is ((left, right), (bottom, top)) and `cells` is (nx, ny). Functions are `f(x, y)` and
    `f(x, y, t)`, and arrays have the shape (nx, ny). A third dimension adds z, with the sides "back" and "front".
    """

    def __init__(
        self,
        model: Model,
        domain: Any = None,
        initial: Any = None,
        boundary: Any = None,
        t_end: Any = None,
        *,
        t_start: Any = 0,
        parameters: Mapping[Any, Any] | None = None,
        exact: Any = None,
        geometry: str = "cartesian",
        cells: int | tuple[int, ...] | None = None,
    ) -> None:
        required = {"domain": domain, "initial": initial, "boundary": boundary, "t_end": t_end}
        _require_arguments(model, required)
        initial = required["initial"] = with_files_read(model, initial)
        optional = {"t_start": t_start, "parameters": parameters, "exact": exact, "geometry": geometry}
        self._declared = {"model": model, **required, **optional, "cells": cells}
        self._parameters = {**model.parameters, **_own_parameters(model, parameters)}
        symbols = tuple(map(real_symbol, self._parameters))
        written = [s for s in symbols_in([parameters, initial, exact]) if s.name in self._parameters]
        signs = [*model._parameter_signs, *(sign for symbol in written for sign in assumed_sign(symbol))]
        self._signs = tuple(dict.fromkeys(signs))
        self._extent = read_extent(model, domain, t_start, t_end, symbols)
        self._cells = read_grid(model, cells)
        starts_at_zero = (
            self._extent[0].subs(dict(zip(symbols, self._parameters.values(), strict=True))).is_zero
        )
        self._boundary, self._boundary_values = read_boundary(
            model, boundary, geometry, bool(starts_at_zero), symbols
        )
        self._initial = InitialState(model, read_profiles(model, initial, "initial", list(self._parameters)))
        self._exact = {} if exact is None else read_profiles(model, exact, "exact", list(self._parameters))
        self._default = self._evaluate(self._parameters)

    @property
    def model(self) -> Model:
        return self._declared["model"]

    @property
    def domain(self) -> Any:
        """(left, right), or in more dimensions one interval for each axis."""
        intervals = self._default.intervals
        return intervals if len(intervals) > 1 else intervals[0]

    @property
    def t_start(self) -> float:
        return self._default.t_start

    @property
    def t_end(self) -> float:
        return self._default.t_end

    @property
    def parameters(self) -> Mapping[str, float]:
        """The default values of the model's parameters and of the problem's own, by name."""
        return MappingProxyType(self._parameters)

    @property
    def initial(self) -> Any:
        return self._declared["initial"]

    @property
    def exact(self) -> Any:
        return self._declared["exact"]

    @property
    def boundary(self) -> Any:
        return self._declared["boundary"]

    @property
    def geometry(self) -> str:
        return self._declared["geometry"]

    @property
    def cells(self) -> Any:
        """A number, or in more dimensions a tuple; None if the problem has no default grid."""
        return self._cells

    def replace(self, **changes: Any) -> "Problem":
        """A variant of this problem. `parameters` adds to those that it has."""
        for name in changes.keys() - self._declared.keys():
            raise ModelError(f"A problem has no {name!r}. {choices(name, self._declared)}")
        if isinstance(changes.get("parameters"), Mapping):
            changes["parameters"] = {**(self._declared["parameters"] or {}), **changes["parameters"]}
        return Problem(**(self._declared | changes))

    def _setting(self, parameters: Any = None) -> Setting:
        """The numbers of one run."""
        setting = (
            self._default if parameters is None else self._evaluate(override(self._parameters, parameters))
        )
        require_signs(setting.parameters, self._signs)
        return setting

    def _evaluate(self, values: Mapping[str, float]) -> Setting:
        constants = sp.Tuple(*self._extent, *self._boundary_values)
        require_in_range(constants, {real_symbol(name): value for name, value in values.items()})
        numbers = self._numbers(*values.values())
        roles = extent_roles(len(self.model._equation.axes))
        *ends, start, end = map(finite_number, numbers, roles)
        data = [finite_number(number, "Each value in `boundary`") for number in numbers[len(roles) :]]
        intervals = tuple(zip(ends[::2], ends[1::2], strict=True))
        setting = Setting(values, intervals, start, end, (*(values[n] for n in self.model.parameters), *data))
        require_consistent(setting, self._boundary)
        return setting

    @cached_property
    def _numbers(self) -> Callable[..., Any]:
        expressions = [*self._extent, *self._boundary_values]
        if all(expression.is_Number for expression in expressions):
            numbers = list(map(float, expressions))
            return lambda *_: numbers
        return numpy_function(list(map(real_symbol, self._parameters)), expressions)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (portable(self._declared),)

    def __repr__(self) -> str:
        return f"<Problem of {self.model.name!r} on {self.domain} to t = {self.t_end:g}>"


def equation_of(subject: Model | Problem) -> Equation:
    """Return the validated equation. This is a function, as an attribute would be public."""
    return (subject if isinstance(subject, Model) else subject.model)._equation


def boundary_of(subject: Model | Problem) -> Boundary:
    """Return the validated boundary, which for a bare model is periodic."""
    return Boundary() if isinstance(subject, Model) else subject._boundary


def initial_of(problem: Problem) -> InitialState:
    return problem._initial


def _rebuild(declared: dict[str, Any]) -> Problem:
    return Problem(**declared)


def _require_arguments(model: Any, required: Mapping[str, Any]) -> None:
    if not isinstance(model, Model):
        raise ModelError(f"The first argument of a Problem must be a Model, not {model!r}.")
    if missing := [name for name, value in required.items() if value is None]:
        raise ModelError(
            f"A problem needs {' and '.join(f'`{name}`' for name in missing)}, as in "
            "Problem(model, domain=(0, 1), initial={u: sin(2*pi*x)}, boundary='periodic', t_end=1)."
        )


def _own_parameters(model: Model, declared: Any) -> dict[str, float]:
    values = read_parameters(declared)
    for name in values.keys() & set(model.variables):
        raise ModelError(f"{name!r} is a variable of the model and cannot name a parameter. Rename it.")
    return values
