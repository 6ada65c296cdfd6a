"""Initial and exact profiles: numbers, expressions, Python functions or arrays, sampled on a grid."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from inspect import Parameter, signature
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from kingen.errors import KingenError, ModelError
from kingen.model.coordinates import dx, t, x
from kingen.model.expressions import as_sympy, is_sequence, real_symbol, require_declared
from kingen.model.model import Model
from kingen.symbolic.evaluation import numpy_function

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Profile:
    """One variable as a function of x, t and the parameters, which come in the order of `parameters`."""

    declared: Any
    role: str
    parameters: tuple[str, ...]
    takes_time: bool

    def sample(self, points: Array, time: float, values: Mapping[str, float]) -> Array:
        try:
            result = np.asarray(self._function(points, time, values))
            if result.dtype.kind not in "fiub":
                result = result.astype(complex)
                result = np.where(result.imag == 0, result.real, np.nan)
        except KingenError:
            raise
        except Exception as error:
            raise ModelError(f"{self.role} raised {type(error).__name__}: {error}") from error
        if result.shape == points.shape:
            return result.astype(float, copy=False)
        if result.ndim:
            raise ModelError(
                f"{self.role} must give one value for each of the {len(points)} cells, but it has the shape "
                f"{result.shape}. Change `cells`, or give a function of x."
            )
        return np.full(points.shape, result, dtype=float)

    @cached_property
    def _function(self) -> Callable[[Array, float, Mapping[str, float]], Any]:
        if isinstance(self.declared, np.ndarray):
            return lambda *_: self.declared
        if not isinstance(self.declared, sp.Expr):
            return self._call
        try:
            function = numpy_function([x, t, *map(real_symbol, self.parameters)], [self.declared])
        except NotImplementedError:
            raise ModelError(
                f"{self.role} = {self.declared} has no form in NumPy or SciPy. Give it as a Python function."
            ) from None
        return lambda points, time, values: function(points, time, *map(values.get, self.parameters))[0]

    @cached_property
    def _keywords(self) -> list[str]:
        """The parameters that a Python function asks for, by naming them after its coordinates."""
        try:
            arguments = list(signature(self.declared).parameters.values())
        except (TypeError, ValueError):
            return []
        if any(argument.kind is Parameter.VAR_KEYWORD for argument in arguments) and not isinstance(
            self.declared, np.ufunc | np.vectorize
        ):
            return list(self.parameters)
        return [a.name for a in arguments[1 + self.takes_time :] if a.name in self.parameters]

    def _call(self, points: Array, time: float, values: Mapping[str, float]) -> Any:
        later = (time,) if self.takes_time else ()
        keywords = {name: values[name] for name in self._keywords}
        try:
            return self.declared(points.copy(), *later, **keywords)
        except (TypeError, ValueError):  # written for one number, with `math` or `if`
            return [self.declared(point, *later, **keywords) for point in points.tolist()]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


def read_profiles(model: Model, declared: Any, role: str, parameters: Sequence[str]) -> dict[str, Profile]:
    """A mapping by variable; for one equation a bare value does as well."""
    names = model._equation.names
    if not isinstance(declared, Mapping):
        if len(names) > 1:
            raise ModelError(
                f"`{role}` must map variables to their values, as in {{{names[0]!r}: 1, ...}}, not {declared!r}."
            )
        declared = {model._equation.primitives[0]: declared}
    profiles = {}
    for key, value in declared.items():
        name = model._variable_name(key, f"`{role}`")
        where = f"{role}[{name!r}]"
        if name in profiles:
            raise ModelError(f"`{role}` gives {name!r} twice. Keep one.")
        profiles[name] = Profile(
            _read_value(value, where, parameters), where, tuple(parameters), role == "exact"
        )
    return profiles


def _read_value(value: Any, role: str, parameters: Sequence[str]) -> Any:
    if isinstance(value, sp.Lambda):
        value = value(*(x, t)[: len(value.variables)])
    if callable(value) and not isinstance(value, sp.Basic):
        return value
    if is_sequence(value) or (hasattr(value, "__array__") and np.ndim(value)):
        return _read_array(value, role)
    expression = as_sympy(value, role)
    expression = expression.xreplace({s: real_symbol(s.name) for s in expression.free_symbols})
    require_declared(expression, {x, t, *map(real_symbol, parameters)}, role)
    if expression.has(dx):
        raise ModelError(f"{role} = {expression} holds dx. Differentiate a function of x with .diff(x).")
    return expression


def _read_array(value: Any, role: str) -> Array:
    try:
        if not np.iscomplexobj(value):
            return np.array(value, dtype=float)
    except (TypeError, ValueError):
        pass
    raise ModelError(f"{role} is a list, so it must hold one real number for each cell.")
