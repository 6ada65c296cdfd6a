"""The C structs of kingen.layout, as Cython declares them."""

from ctypes import Structure, c_double, c_int64
from typing import Any

from kingen.layout import Doubles

_TYPES = {c_double: "double", c_int64: "long long", Doubles: "double*"}


def members(record: type[Structure]) -> list[str]:
    """
    >>> from kingen.layout import Grid
    >>> members(Grid)[0]
    'long long cells'
    """
    return [f"{_type(field[1])} {field[0]}" for field in record._fields_]


def _type(kind: Any) -> str:
    return _TYPES.get(kind, kind.__name__)
