"""Parameters: named numbers that are run-time data of a kernel."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from kingen.errors import KingenError, ModelError, OptionError, choices
from kingen.model.constraints import Constraint
from kingen.model.coordinates import COORDINATES
from kingen.model.expressions import name_of


def read_parameters(declared: Any, error: type[KingenError] = ModelError) -> dict[str, float]:
    if declared is None:
        return {}
    if not isinstance(declared, Mapping):
        raise error(f"`parameters` must map symbols to numbers, as in {{nu: 0.01}}, not {declared!r}.")
    values = {}
    for key, value in declared.items():
        name = name_of(key, "`parameters`")
        if not isinstance(key, str | sp.Symbol):
            raise error(f"A key of `parameters` must be one symbol or its name, not the expression {key}.")
        if name in COORDINATES:
            raise error(f"{name!r} is a coordinate and cannot name a parameter. Choose another name.")
        values[name] = finite_number(value, f"The parameter {name!r}", error)
    return values


def finite_number(value: Any, role: str, error: type[KingenError] = ModelError) -> float:
    try:
        is_number = not isinstance(value, str | bytes | bool | np.bool_ | np.complexfloating)
        number = float(value) if is_number else math.nan
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise error(f"{role} must be a finite real number, not {value!r}.")
    return number


def override(defaults: Mapping[str, float], changes: Any) -> dict[str, float]:
    """The values of one run."""
    values = read_parameters(changes, OptionError)
    for name in values.keys() - defaults.keys():
        raise OptionError(f"There is no parameter {name!r}. {choices(name, defaults)}")
    return {**defaults, **values}


def require_signs(values: Mapping[str, float], signs: Iterable[Constraint]) -> None:
    for sign in signs:
        factor, symbol = sign.margin.as_coeff_Mul()
        if not sign.holds(int(factor) * values[symbol.name]):
            raise ModelError(
                f"The symbol of the parameter {symbol.name!r} assumes {sign}, but its value is "
                f"{values[symbol.name]:g}. Change the value, or declare the symbol with real=True alone."
            )
