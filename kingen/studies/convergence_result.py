"""`Convergence`: the result of `converge`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from kingen.errors import OptionError, choices
from kingen.grid.axes import Array
from kingen.plotting.files import save_figure
from kingen.results.formatting import TableFormat, TextTable, render
from kingen.studies.convergence_plot import convergence_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NORM_NAMES = {"l2": "L2", "l1": "L1", "max": "maximum"}


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """Errors and observed orders, with one entry for each run.

    Attributes:
        over: The keyword that was varied: "cells", "kinetic_speed" or "speed_ratio".
        values: Its values. In more dimensions `cells` are tuples, whose geometric mean gives the orders.
        steps: The time steps of each run.
        errors: For each variable, the relative errors at the last saved time.
        orders: For each variable, the p of error ∝ 1/valueᵖ; NaN where the runs so far do not give one.
        norm: "l2", "l1" or "max".
        reference: "exact" or "richardson".
    """

    over: str
    values: tuple[Any, ...]
    steps: tuple[int, ...]
    errors: Mapping[str, Array]
    orders: Mapping[str, Array]
    norm: str
    reference: str

    def table(self, format: str = "text") -> str:
        """As "text", "markdown", "latex" or "csv", which keeps every digit."""
        if format not in list(TableFormat):
            raise OptionError(f"There is no format {format!r}. {choices(str(format), TableFormat)}")
        styles = ("", "", "") if format == TableFormat.csv else (".7g", ".3e", ".2f")
        columns = {
            self.over: [_text(value, styles[0]) for value in self.values],
            "steps": list(map(str, self.steps)),
        }
        for name in self.errors:
            columns[f"error of {name}"] = [f"{error:{styles[1]}}" for error in self.errors[name].tolist()]
            columns[f"order of {name}"] = [
                "" if math.isnan(order) else f"{order:{styles[2]}}" for order in self.orders[name].tolist()
            ]
        table = TextTable(list(columns), list(zip(*columns.values(), strict=True)), self._title)
        return render([table], TableFormat(format))

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """A Matplotlib figure of the errors and the orders, which is also saved if a file is named."""
        ticks = {level_of(value): _text(value, ".7g") for value in self.values}
        figure = convergence_figure(self.over, ticks, self.errors, self.orders, self._title)
        if path is not None:
            save_figure(figure, path)
        return figure

    @property
    def _title(self) -> str:
        against = "against the exact solution" if self.reference == "exact" else "by Richardson extrapolation"
        return f"Relative {_NORM_NAMES[self.norm]} error, {against}"

    def __repr__(self) -> str:
        return self.table().rstrip("\n")


def level_of(value: float | tuple[int, ...]) -> float:
    """
    >>> level_of(10), level_of((40, 10))
    (10, 20.0)
    """
    return math.prod(value) ** (1 / len(value)) if isinstance(value, tuple) else value


def _text(value: float | tuple[int, ...], style: str) -> str:
    return "x".join(map(str, value)) if isinstance(value, tuple) else f"{value:{style}}"
