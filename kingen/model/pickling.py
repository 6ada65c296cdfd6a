"""Pickles a declaration's Python functions by value: no other process can import a model file's, or a lambda."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from types import FunctionType
from typing import Any

import sympy as sp


@dataclass(frozen=True)
class _ByValue:
    """It unpickles as the function itself."""

    function: Any

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        file = getattr(getattr(self.function, "__code__", None), "co_filename", None)
        return _rebuilt, (cloudpickle.dumps(self.function), file)


def _rebuilt(pickled: bytes, file: str | None) -> Any:
    """cloudpickle drops the name of a function's file, which its errors give."""
    function = pickle.loads(pickled)
    if isinstance(function, FunctionType) and file and function.__code__.co_filename != file:
        function.__code__ = function.__code__.replace(co_filename=file)
    return function


def portable(declared: Any) -> Any:
    if isinstance(declared, Mapping):
        return {key: portable(value) for key, value in declared.items()}
    return _ByValue(declared) if callable(declared) and not isinstance(declared, sp.Basic) else declared
