"""Keeps the frames of a run, and makes its `Solution` of them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from kingen.grid.axes import Array, beyond_x
from kingen.kinetic.wave_set import WaveSet
from kingen.layout import Grid
from kingen.model.coordinates import Points, axes_of
from kingen.model.problem import Problem
from kingen.model.profiles import Profile
from kingen.output.populations import Populations
from kingen.results.origin import Origin, equation_text
from kingen.results.outputs import grid_function
from kingen.results.probes import at_probes
from kingen.runtime.state import State
from kingen.solution import Field, Solution


class Recorder:
    def __init__(
        self,
        problem: Problem,
        points: Points,
        weights: Array,
        capacity: int,
        intervals: tuple[tuple[float, float], ...],
        waves: WaveSet | None = None,
    ) -> None:
        """With `waves`, it keeps their populations too."""
        self._intervals = intervals
        self._problem = problem
        self._points = points
        self._weights = weights
        equation = problem.model._equation
        self.times: list[float] = []
        self._populations = Populations(equation, waves, capacity, weights.size) if waves else None
        self._conserved = np.empty((capacity, equation.size, *weights.shape))
        self._primitives = self._conserved if equation.is_plain else np.empty_like(self._conserved)
        self._fluxes = np.empty((capacity, 2 * weights.ndim, equation.size))
        self._accounts = np.empty((capacity, 1 + 2 * weights.ndim, equation.size))

    def keep(self, time: float, state: State) -> None:
        index = len(self.times)
        self.times.append(time)
        if self._populations:
            self._populations.keep(index, state)
        self._conserved[index], self._accounts[index] = state.moments[0], state.ledger
        is_plain = self._primitives is self._conserved
        state.inspect(primitives=None if is_plain else self._primitives[index], fluxes=self._fluxes[index])

    def solution(self, state: State, settings: Mapping[str, Any], diagnostics: Mapping[str, Any]) -> Solution:
        model, values, kept = self._problem.model, settings["parameters"], len(self.times)
        equation = model._equation

        def by_name(frames: Array) -> dict[str, Field]:
            return {name: frames[:kept, ..., k].T for k, name in enumerate(equation.names)}

        fields: dict[str, Field] = {name: self._conserved[:kept, k] for k, name in enumerate(equation.names)}
        for k, primitive in enumerate(equation.primitives):
            fields.setdefault(primitive.name, self._primitives[:kept, k])
        spacings = [grid.dx for grid in state.grids]
        fields |= {name: partial(self._output, e, spacings, values) for name, e in model._outputs.items()}
        exact: dict[str, Field] = {
            name: partial(self._sample, p, values) for name, p in self._problem._exact.items()
        }
        axes = [axis.ravel() for axis in axes_of(self._points)]
        facts = axes[0], np.array(self.times), self._weights, state.clock.steps, settings, diagnostics
        at_ends = by_name(self._per_area(state.grid)), by_name(self._accounts)
        solution = Solution(*facts, fields, exact, *at_ends, self._origin(), **beyond_x(axes))
        return self._populations.added_to(solution) if self._populations else solution

    def at_probes(self, frame: Solution, probes: Array) -> Array:
        """Of its own solution, with the shape (variables, times, probes)."""
        return at_probes(np.array([frame[name] for name in frame]), frame._origin, probes)

    def _origin(self) -> Origin:
        problem, boundary = self._problem, self._problem._boundary
        equation = partial(equation_text, problem.model._equation, boundary.geometry)
        periodic = tuple(map(boundary.is_periodic, range(len(self._intervals))))
        return Origin(problem.model.name, equation, self._intervals, periodic, problem.geometry)

    def _per_area(self, grid: Grid) -> Array:
        if not (power := self._problem._boundary.geometry):
            return self._fluxes
        areas = (grid.left + np.array([[0], [grid.cells * grid.dx]])) ** power
        return self._fluxes[: len(self.times)] / np.where(areas > 0, areas, 1)

    def _sample(self, profile: Profile, values: Mapping[str, float]) -> Array:
        rows = [profile.sample(self._points, time, values) for time in self.times]
        return np.reshape(rows, (len(rows), *self._weights.shape))

    def _output(self, expression: sp.Expr, spacings: Sequence[float], values: Mapping[str, float]) -> Array:
        evaluate = grid_function(self._problem, expression, self._points, spacings, values)
        times = np.reshape(self.times, (-1,) + (1,) * self._weights.ndim)
        return evaluate(times, self._primitives[: len(times)].swapaxes(0, 1)).astype(float)
