"""Reduces each saved time to one row of a result: at the probes, with its outputs and exact values."""

from dataclasses import replace
from functools import partial

import numpy as np

from kingen.errors import RunError
from kingen.grid.axes import Array
from kingen.model.profiles import Profile
from kingen.output.keeper import Keeper, Run
from kingen.results.origin import Origin
from kingen.results.probes import at_probes, placed_at
from kingen.solution import Field, Solution
from kingen.storage.contents import Contents
from kingen.storage.conversion import arrays_of, attributes_of
from kingen.storage.frames import FrameFile, Frames
from kingen.storage.reconstruction import to_solution
from kingen.storage.spilling import spilled_frames

_SMALL = 2**22  # numbers; the solution of a larger result reads from the disk on demand


class Framer(Keeper):
    def __init__(self, run: Run) -> None:
        super().__init__(run, capacity=1)
        self._layout = arrays_of(self._frame())  # of no times
        self._frames = (spilled_frames if run.shared_recorder else Frames)(self._layout)

    def finish(self) -> Solution:
        return self._solution(self._contents())

    def fail(self, error: RunError) -> None:
        error.solution = self._solution(self._contents())

    def _solution(self, contents: Contents) -> Solution:
        frames = self._frames
        is_large = isinstance(frames, FrameFile) and frames.count * frames.width > _SMALL
        return to_solution(contents if is_large else contents.in_memory())

    def _add(self, time: float) -> None:
        try:
            super()._add(time)
            self._frames.append(arrays_of(self._frame()), 0)
        finally:
            self._recorder.times.clear()

    def _contents(self) -> Contents:
        return Contents(attributes_of(self._frame()), self._frames.arrays())

    def _frame(self) -> Solution:
        frame, probes = self._recorded(), self._run.request.probes
        if probes is None:
            return frame
        values = self._recorder.at_probes(frame, probes)
        exact: dict[str, Field] = {
            name: partial(self._exact, profile, frame._origin, probes)
            for name, profile in self._run.plan.problem._exact.items()
        }
        return placed_at(replace(frame, _fields=dict(zip(frame, values, strict=True)), _exact=exact), probes)

    def _exact(self, profile: Profile, origin: Origin, probes: Array) -> Array:
        """At the probes themselves, unless it is given only on the grid."""
        values, times = self._run.plan.setting.parameters, self._recorder.times
        if isinstance(profile.declared, np.ndarray):
            rows = [
                at_probes(profile.sample(self._run.points, time, values), origin, probes) for time in times
            ]
        else:
            rows = [profile.sample(tuple(probes), time, values) for time in times]
        return np.reshape(rows, (len(times), probes.shape[1]))
