"""The arguments that several commands share."""

import os
from typing import Annotated

import typer

from kingen.errors import OptionError
from kingen.model.loading import ModelFile, load

Target = Annotated[
    str, typer.Argument(help="A model file or a bundled model, with :problem after it if wanted.")
]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter. May be repeated.")
]


def load_target(text: str) -> tuple[ModelFile, str | None]:
    """The file, and the name of the problem if one follows a colon."""
    path, colon, problem = text.rpartition(":")
    if not colon or not problem.isidentifier() or os.path.isfile(text):  # noqa: PTH113  (any text is safe)
        return load(text), None
    return load(path), problem


def read_assignments(assignments: list[str] | None) -> dict[str, float]:
    values = {}
    for assignment in assignments or []:
        name, _, value = assignment.rpartition("=")
        if not name.strip():
            raise OptionError(f"--set takes NAME=VALUE, as in --set nu=0.002, not {assignment!r}.")
        values[name.strip()] = read_number(value, f"--set {name}")
    return values


def read_number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise OptionError(f"{option} takes a number, such as 0.002 or 1e-3, not {text!r}.") from None
