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
Order = Annotated[int, typer.Option(help="The order of accuracy, from 1 to 8.")]

_EXPERT = "For experts: "
StencilOrder = Annotated[int | None, typer.Option(help=f"{_EXPERT}the order of the differences in space.")]
Iterations = Annotated[int | None, typer.Option(help=f"{_EXPERT}the sweeps in a step.")]
Published = Annotated[
    bool,
    typer.Option("--published", help=f"{_EXPERT}the paper's method and nothing else, at order 1, 2 or 4."),
]
KineticSpeed = Annotated[float | None, typer.Option(help=f"{_EXPERT}the speed a of the kinetic waves.")]
SpeedRatio = Annotated[float | None, typer.Option(help=f"{_EXPERT}a over the largest wave speed.")]
Extrapolate = Annotated[bool | None, typer.Option(help=f"{_EXPERT}remove the model error with three runs.")]
Cfl = Annotated[float | None, typer.Option(help=f"{_EXPERT}a dt/dx.")]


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


def read_numbers(text: str, option: str) -> list[float]:
    return [read_number(entry, option) for entry in text.split(",")]
