"""Keeps one saved time on the ranks, for rank 0 to read in pieces."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from kingen.grid.axes import Array, Box
from kingen.mpi.expressions import OnBlock
from kingen.mpi.halos import all_or_none
from kingen.mpi.member import Member
from kingen.mpi.shared_state import SharedState
from kingen.output.recorder import Recorder
from kingen.results.probing import probe
from kingen.results.rows import Rows
from kingen.runtime.state import State
from kingen.solution import Field, Solution

_WINDOW = np.arange(-8, 9)  # the cells around a probe that its interpolation may read


class SharedRecorder(Recorder):
    def __init__(
        self, state: SharedState, problem: Any, points: Any, weights: Array, _: int, *rest: Any
    ) -> None:
        super().__init__(problem, points, weights, 0, *rest)
        self._state = state
        self._fluxes, self._accounts = (np.empty((1, *a.shape[1:])) for a in (self._fluxes, self._accounts))

    def keep(self, time: float, state: State) -> None:
        self.times.append(time)
        self._accounts[0] = state.ledger
        self._fluxes[0] = np.sum(self._state.ask(_keep, time), axis=0)

    def solution(self, state: State, settings: Mapping[str, Any], diagnostics: Mapping[str, Any]) -> Solution:
        empty = super().solution(state, settings, diagnostics)
        fields: dict[str, Field] = {name: self._rows(("saved", name)) for name in empty}
        exact: dict[str, Any] = {name: partial(self._exact, name) for name in empty._exact}
        return replace(empty, _fields=fields, _exact=exact)

    def at_probes(self, frame: Solution, probes: Array) -> Array:
        values = np.empty((len(frame.variables), len(self.times), probes.shape[1]))
        for number, position in enumerate(probes.T if self.times else ()):
            for row, name in enumerate(frame):
                values[row, 0, number] = self._at(("saved", name), frame, position)
        return values

    def _at(self, name: Any, frame: Solution, position: Array) -> Array:
        """Cells that the interpolation does not read are left zero."""
        origin, grids = frame._origin, self._state.grids
        windows = [
            (int((p - g.left) / g.dx) + _WINDOW) % g.cells for p, g in zip(position, grids, strict=True)
        ]
        values = self._state.spread(name, 1)[:, *windows][0]
        for axis in reversed(range(len(grids))):
            lines = np.zeros((*values.shape[:-1], grids[axis].cells))
            lines[..., windows[axis]] = values
            values = probe(lines, origin.domain[axis], position[axis : axis + 1], origin.periodic[axis])[
                ..., 0
            ]
        return values

    def _exact(self, name: str) -> Rows:
        for time in self.times:
            self._state.ask(_sample, name, time)
        return self._rows(("exact", name))

    def _rows(self, name: Any) -> Rows:
        spread, shape = self._state.spread(name, 1), (len(self.times), *self._state.shape)

        def read_box(box: Box) -> Array:
            return spread[box] if shape[0] else np.empty(shape)[box]

        return Rows(shape, lambda start, stop: read_box((slice(start, stop),)), read_box)


def _keep(member: Member, time: float) -> Array:
    """It gives the fluxes through its share of the sides."""
    model, state = member.plan.problem.model, member.state
    equation = model._equation
    with all_or_none(member.communicator):
        state.inspect(fluxes=(fluxes := np.zeros((2 * len(state.shape), equation.size))))
    evaluate = OnBlock(member, sp.Tuple(*model._outputs.values()), time)
    fields = dict(zip(map(str, equation.primitives), evaluate.primitives, strict=True))
    fields |= zip(equation.names, state.moments[0], strict=True)
    fields |= {name: evaluate(expression).astype(float) for name, expression in model._outputs.items()}
    member.arrays |= {("saved", name): values[None] for name, values in fields.items()}
    return fluxes


def _sample(member: Member, name: str, time: float) -> None:
    plan = member.plan
    profile = plan.problem._exact[name].within(member.block.box, plan.shape)
    member.arrays["exact", name] = profile.sample(member.points(), time, plan.setting.parameters)[None]
