"""The text from which the caches make their keys."""

from dataclasses import fields, is_dataclass
from typing import Any

import sympy as sp


def fingerprint(value: Any) -> str:
    """Text that is the same for equal values, in any process."""
    if is_dataclass(value):
        return fingerprint([getattr(value, field.name) for field in fields(value)])
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(fingerprint, value))}]"
    return sp.srepr(value)
