"""A run's present state, seen through its model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from kingen.grid.axes import Array, position_text
from kingen.model.coordinates import t
from kingen.model.equation import Equation
from kingen.planning.plan import Plan
from kingen.runtime.state import State
from kingen.symbolic.evaluation import numpy_function


@dataclass
class Snapshot:
    """Its arrays have one axis for all the cells, in any dimension."""

    plan: Plan
    state: State

    @property
    def equation(self) -> Equation:
        return self.plan.problem.model._equation

    @property
    def conserved(self) -> Array:
        return self.state.moments[0].reshape(self.equation.size, -1)

    @cached_property
    def primitives(self) -> Array:
        return self.state.primitives().reshape(self.equation.size, -1)

    @cached_property
    def bounds(self) -> Array:
        return self.state.bounds().reshape(2, -1)

    def position(self, cells: Any = slice(None)) -> list[Array]:
        """The coordinates along each axis."""
        shape = self.state.shape
        indices = np.unravel_index(
            np.arange(math.prod(shape))[cells] if isinstance(cells, slice) else cells, shape
        )
        axes = zip(self.state.grids, self.state.corner, indices, strict=True)
        return [grid.left + (first + index + 0.5) * grid.dx for grid, first, index in axes]

    def evaluate(self, matrix: sp.ImmutableMatrix, cells: Any = slice(None)) -> Array:
        """A matrix in the model's symbols, with the shape (cells, rows, columns)."""
        position = self.position(cells)
        parameters = self.state.data[: len(self.equation.parameters)]
        function = _function(self.equation, matrix)
        entries = function(*position, self.state.clock.t, *parameters, *self.primitives[:, cells])
        values = np.empty((len(entries), np.size(position[0])))
        for row, entry in zip(values, entries, strict=True):
            row[:] = entry
        return values.T.reshape(-1, *matrix.shape)

    def place(self, cell: int) -> str:
        return f"t = {self.state.clock.t:.6g}, {position_text(self.position(cell))}"

    def describe(self, cell: int) -> str:
        """When, where and in what state."""
        values = zip(self.equation.primitives, self.primitives[:, cell], strict=True)
        return f"{self.place(cell)}, where {', '.join(f'{w} = {value:.6g}' for w, value in values)}"


@lru_cache(maxsize=64)
def _function(equation: Equation, matrix: sp.ImmutableMatrix) -> Callable[..., list[Any]]:
    return numpy_function([*equation.axes, t, *equation.parameters, *equation.primitives], list(matrix))
