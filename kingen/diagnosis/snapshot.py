"""A run's present state, seen through its model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from kingen.model.coordinates import t, x
from kingen.model.equation import Equation
from kingen.planning.plan import Plan
from kingen.runtime.state import Array, State, centres
from kingen.symbolic.evaluation import numpy_function


@dataclass
class Snapshot:
    plan: Plan
    state: State

    @property
    def equation(self) -> Equation:
        return self.plan.problem.model._equation

    @cached_property
    def primitives(self) -> Array:
        return self.state.primitives()

    @cached_property
    def bounds(self) -> Array:
        return self.state.bounds()

    def evaluate(self, matrix: sp.ImmutableMatrix, cells: Any = slice(None)) -> Array:
        """A matrix in the model's symbols, with the shape (cells, rows, columns)."""
        points = centres(self.state.grid)[cells]
        parameters = self.state.data[: len(self.equation.parameters)]
        function = _function(self.equation, matrix)
        entries = function(points, self.state.clock.t, *parameters, *self.primitives[:, cells])
        return np.stack(np.broadcast_arrays(points, *entries)[1:], axis=-1).reshape(-1, *matrix.shape)

    def place(self, cell: int) -> str:
        return f"t = {self.state.clock.t:.6g}, x = {centres(self.state.grid)[cell]:.6g}"

    def describe(self, cell: int) -> str:
        """When, where and in what state."""
        values = zip(self.equation.primitives, self.primitives[:, cell], strict=True)
        return f"{self.place(cell)}, where {', '.join(f'{w} = {value:.6g}' for w, value in values)}"


@lru_cache(maxsize=64)
def _function(equation: Equation, matrix: sp.ImmutableMatrix) -> Callable[..., list[Any]]:
    return numpy_function([x, t, *equation.parameters, *equation.primitives], list(matrix))
