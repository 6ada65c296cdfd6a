"""Profiles from table files, with a column x and a column for each variable."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import sympy as sp

from kingen.errors import ModelError
from kingen.model.coordinates import x
from kingen.model.model import Model
from kingen.model.table import Table, locate
from kingen.symbolic.lookups import lookup
from kingen.tables.interpolation import interpolate
from kingen.tables.sheet import Sheet, read_sheet
from kingen.tables.text import likeness

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")


def with_files_read(model: Model, declared: Any) -> Any:
    """Tables in place of paths, so that a problem keeps its data when the file moves or changes."""
    if _is_path(declared):
        return _whole_state(model, read_sheet(locate(declared), [x.name, *model.variables]))
    if isinstance(declared, Mapping) and any(map(_is_path, declared.values())):
        return {
            key: Table(x, value, column=model._variable_name(key, "`initial`")) if _is_path(value) else value
            for key, value in declared.items()
        }
    return declared


def _is_path(value: Any) -> bool:
    if isinstance(value, str):
        return Path(value).suffix.lower() in _SUFFIXES or os.path.isfile(locate(value))  # noqa: PTH113
    return isinstance(value, os.PathLike)


def _whole_state(model: Model, sheet: Sheet) -> dict[str, sp.Expr]:
    """From the primitives, or the conserved variables, or else whichever variables the file has."""
    equation, points, columns = model._equation, sheet.require(x.name), _columns(model, sheet)
    for names in ([w.name for w in equation.primitives], list(equation.names), list(columns)):
        if len(names) == equation.size and set(names) <= columns.keys():
            series = {name: sheet.series(points, columns[name]) for name in names}
            return {name: lookup(interpolate(name, *series[name], "smooth", True), x) for name in names}
    raise ModelError(
        f"{sheet.path} must have a column for each of {', '.join(map(str, equation.primitives))}, or for other "
        f"variables that determine the state, but its columns are {', '.join(sheet.headings)}. Rename them."
    )


def _columns(model: Model, sheet: Sheet) -> dict[str, int]:
    """A column serves only the variable that it is most like: e is not also E."""
    found = {name: index for name in model.variables if (index := sheet.find(name)) is not None}
    return {
        name: index
        for name, index in found.items()
        if name == max(model.variables, key=lambda other: likeness(sheet.headings[index], other))
    }
