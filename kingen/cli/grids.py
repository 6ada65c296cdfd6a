"""The grids and the positions of a command line, in any dimension."""

from typing import Annotated, Any

import typer

from kingen.cli.arguments import read_number, read_numbers
from kingen.errors import OptionError
from kingen.grid.axes import AXIS_NAMES
from kingen.model.problem import Problem, equation_of

_DEFAULT_CELLS = {1: 200, 2: 100, 3: 32}  # along each axis, by the dimension

Cells = Annotated[
    str | None,
    typer.Option(
        metavar="N|NXxNY",
        help="The cells along each axis, as in 400 or 200x100. By default the problem's, or 200 "
        "(100 in 2-D, 32 in 3-D).",
    ),
]
Probes = Annotated[
    list[str] | None,
    typer.Option(
        metavar="X1,X2,...", help="Keep only these positions. In more dimensions, X,Y once for each."
    ),
]


def default_cells(problem: Problem) -> Any:
    return problem.cells or _DEFAULT_CELLS[len(equation_of(problem).axes)]


def read_grid(text: str | None) -> Any:
    """
    >>> read_grid("200"), read_grid("200x100"), read_grid("200,100")
    (200, (200, 100), (200, 100))
    """
    if text is None:
        return None
    try:
        counts = tuple(map(int, text.lower().replace("×", "x").replace(",", "x").split("x")))
    except ValueError:
        raise OptionError(f"--cells takes whole numbers, as in 200 or 200x100, not {text!r}.") from None
    return counts if len(counts) > 1 else counts[0]


def has_shapes(text: str | None) -> bool:
    """Whether a list of grids is written as in 40x20,80x40."""
    return text is not None and any(sign in text for sign in "xX×")


def read_positions(texts: list[str] | None, problem: Problem) -> Any:
    if not texts:
        return None
    lists = [read_numbers(part, "--probes") for text in texts for part in text.split(";")]
    return lists if len(equation_of(problem).axes) > 1 else [x for numbers in lists for x in numbers]


def read_cut(texts: list[str] | None) -> dict[str, float]:
    """
    >>> read_cut(["y=0.5,z=1"])
    {'y': 0.5, 'z': 1.0}
    """
    cut = {}
    for entry in (entry for text in texts or [] for entry in text.split(",")):
        name, _, value = map(str.strip, entry.partition("="))
        if name not in AXIS_NAMES:
            raise OptionError(f"--at takes an axis and a position, as in --at y=0.5, not {entry!r}.")
        cut[name] = read_number(value, f"--at {name}")
    return cut
