"""Keeps the populations F of a run, from the moments that its kernel holds."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from kingen.grid.axes import Array
from kingen.grid.uniform import centres
from kingen.kinetic.wave_set import A, WaveSet
from kingen.model.coordinates import t, x
from kingen.model.equation import Equation
from kingen.results.origin import free_name
from kingen.runtime.state import State
from kingen.solution import Solution
from kingen.symbolic.evaluation import numpy_function


class Populations:
    def __init__(self, equation: Equation, waves: WaveSet, capacity: int, cells: int) -> None:
        self._equation = equation
        self._waves = waves
        self._frames = np.empty((capacity, len(waves), equation.size, cells))
        self._speeds = np.empty((capacity, len(waves)))

    def keep(self, index: int, state: State) -> None:
        speeds, a = np.array(self._waves.speeds, dtype=float), state.clock.kinetic_speed
        moments = self._at_equilibrium(state)
        held = state.moments[:-1] if state.kernel.iterates else state.moments
        moments[:2][: len(held)] = held[:2]
        moments[2 : len(held)] += held[2:]
        with np.errstate(all="ignore"):  # the last frame of a run that failed may not be finite
            scaled = moments / (a ** np.arange(len(speeds)))[:, None, None]
            self._frames[index] = np.tensordot(np.linalg.inv(np.vander(speeds, increasing=True).T), scaled, 1)
        self._speeds[index] = a * speeds

    def added_to(self, solution: Solution) -> Solution:
        """As the variables F1_u, F2_u and so on, so that they are plotted, probed and saved like the others."""
        kept, fields = len(solution.t), dict(solution._fields)
        names = tuple(
            tuple(free_name(f"F{wave + 1}_{name}", solution.variables) for name in self._equation.names)
            for wave in range(len(self._waves))
        )
        for wave, of_wave in enumerate(names):
            fields |= {name: self._frames[:kept, wave, row] for row, name in enumerate(of_wave)}
        return replace(solution, _fields=fields, _population_names=names, speeds=self._speeds[:kept])

    def _at_equilibrium(self, state: State) -> Array:
        points, parameters = centres(state.grid), state.data[: len(self._equation.parameters)]
        function = _moments(self._equation, self._waves)
        found = function(points, state.clock.t, state.clock.kinetic_speed, *parameters, *state.primitives())
        return np.array(np.broadcast_arrays(points, *found)[1:]).reshape(len(self._waves), -1, len(points))


@lru_cache(maxsize=32)
def _moments(equation: Equation, waves: WaveSet) -> Callable[..., list[Any]]:
    columns = [waves.moment(order, equation.conserved, equation.flux[0]) for order in range(len(waves))]
    arguments = [x, t, A, *equation.parameters, *equation.primitives]
    return numpy_function(arguments, [entry for column in columns for entry in column])
