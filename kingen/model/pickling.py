"""Pickles a declaration's Python functions by value: no other process can import a model file's, or a lambda."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp


@dataclass(frozen=True)
class _ByValue:
    """It unpickles as the function itself."""

    function: Any

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return pickle.loads, (cloudpickle.dumps(self.function),)


def portable(declared: Any) -> Any:
    if isinstance(declared, Mapping):
        return {key: portable(value) for key, value in declared.items()}
    return _ByValue(declared) if callable(declared) and not isinstance(declared, sp.Basic) else declared
