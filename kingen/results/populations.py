"""Keeps the populations F of a run, from the moments that its kernel holds."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from kingen.kinetic.wave_set import A, WaveSet
from kingen.model.coordinates import t, x
from kingen.model.equation import Equation
from kingen.results.solution import Solution
from kingen.runtime.state import Array, State, centres
from kingen.symbolic.evaluation import numpy_function


class Populations:
    def __init__(self, equation: Equation, waves: WaveSet) -> None:
        self._equation = equation
        self._waves = waves
        self._frames: list[Array] = []
        self._speeds: list[Array] = []

    def keep(self, state: State) -> None:
        speeds, a = np.array(self._waves.speeds, dtype=float), state.clock.kinetic_speed
        moments, held = self._at_equilibrium(state), state.moments
        moments[:2][: len(held)] = held[:2]
        moments[2 : len(held)] += held[2:]
        with np.errstate(all="ignore"):  # the last frame of a run that failed may not be finite
            scaled = moments / (a ** np.arange(len(speeds)))[:, None, None]
            self._frames.append(np.tensordot(np.linalg.inv(np.vander(speeds, increasing=True).T), scaled, 1))
        self._speeds.append(a * speeds)

    def added_to(self, solution: Solution) -> Solution:
        """They are variables too, F1_u, F2_u and so on, so that they are plotted and saved like the others."""
        frames = np.array(self._frames)
        fields = {
            f"F{wave + 1}_{name}": frames[:, wave, row]
            for wave in range(len(self._waves))
            for row, name in enumerate(self._equation.names)
        }
        fields = {name: values for name, values in fields.items() if name not in solution}
        return replace(
            solution, _fields=solution._fields | fields, populations=frames, speeds=np.array(self._speeds)
        )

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
