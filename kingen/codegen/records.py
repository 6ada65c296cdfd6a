"""The C structs of kingen.layout, as Cython declares them."""

from ctypes import Array, Structure, c_double, c_int64
from typing import Any

from kingen.layout import Doubles

_TYPES = {c_double: "double", c_int64: "long long", Doubles: "double*"}


def members(record: type[Structure]) -> list[str]:
    """
    >>> from kingen.layout import Grid
    >>> members(Grid)[0]
    'long long cells'
    """
    return [_declaration(*field) for field in record._fields_]


def _declaration(name: str, kind: Any) -> str:
    if issubclass(kind, Array):
        return f"{_declaration(name, kind._type_)}[{kind._length_}]"
    return f"{_TYPES.get(kind, kind.__name__)} {name}"
