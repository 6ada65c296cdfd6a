"""Keeps the frames of a run, and makes its `Solution` of them."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from types import ModuleType
from typing import Any

import numpy as np
import sympy as sp

from kingen.model.coordinates import dx, t, x
from kingen.model.equation import Equation
from kingen.model.problem import Problem
from kingen.model.profiles import Profile
from kingen.results.gradients import gradient
from kingen.results.solution import Field, Solution
from kingen.runtime.state import Array, Grid, State
from kingen.symbolic.evaluation import numpy_function


class Recorder:
    def __init__(self, problem: Problem, kernel: ModuleType, points: Array, times: list[float]) -> None:
        self._problem = problem
        self._kernel = kernel
        self._points = points
        self._times = np.array(times)
        equation = problem.model._equation
        self._conserved = np.empty((len(times), equation.size, len(points)))
        self._primitives = self._conserved if equation.is_plain else np.empty_like(self._conserved)

    def keep(self, index: int, state: State) -> None:
        self._conserved[index] = state.moments[0]
        if self._primitives is not self._conserved:
            self._kernel.primitives(state, self._primitives[index])

    def solution(self, state: State, settings: Mapping[str, Any], diagnostics: Mapping[str, Any]) -> Solution:
        model, values = self._problem.model, settings["parameters"]
        equation = model._equation
        fields: dict[str, Field] = {name: self._conserved[:, k] for k, name in enumerate(equation.names)}
        for k, primitive in enumerate(equation.primitives):
            fields.setdefault(primitive.name, self._primitives[:, k])
        fields |= {name: partial(self._output, e, state.grid, values) for name, e in model._outputs.items()}
        exact: dict[str, Field] = {
            name: partial(self._sample, p, values) for name, p in self._problem._exact.items()
        }
        weights = np.full(len(self._points), state.grid["dx"])
        return Solution(
            self._points, self._times, weights, state.clock["steps"], settings, diagnostics, fields, exact
        )

    def _sample(self, profile: Profile, values: Mapping[str, float]) -> Array:
        return np.array([profile.sample(self._points, time, values) for time in self._times.tolist()])

    def _output(self, expression: sp.Expr, grid: Grid, values: Mapping[str, float]) -> Array:
        equation = self._problem.model._equation
        primitives = self._primitives.swapaxes(0, 1)
        is_periodic = not self._problem._boundary.sides
        slopes = [
            gradient(field, grid["dx"], is_periodic) if expression.has(dx(w)) else 0.0
            for w, field in zip(equation.primitives, primitives, strict=True)
        ]
        parameters = [values[symbol.name] for symbol in equation.parameters]
        function = _output_function(equation, expression)
        (result,) = function(self._points, self._times[:, None], *parameters, *primitives, *slopes)
        return np.broadcast_to(result, primitives[0].shape).astype(float)


@lru_cache(maxsize=64)
def _output_function(equation: Equation, expression: sp.Expr) -> Callable[..., list[Any]]:
    primitives = equation.primitives
    return numpy_function([x, t, *equation.parameters, *primitives, *map(dx, primitives)], [expression])
