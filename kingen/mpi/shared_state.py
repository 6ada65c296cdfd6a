"""Stands on rank 0 for the state of the whole grid."""

import weakref
from collections.abc import Callable
from ctypes import addressof, memmove
from itertools import count
from typing import Any

import numpy as np

from kingen.grid.axes import Array, Box
from kingen.layout import Fault
from kingen.mpi.halos import all_or_none
from kingen.mpi.member import Member, on_blocks
from kingen.mpi.spread import Spread
from kingen.mpi.team import Team
from kingen.results.rows import piece, pieces
from kingen.runtime.state import State


class SharedState(State):
    """Its clock, control and peaks are rank 0's, which the others take over before each call of the kernel."""

    def __init__(self, team: Team) -> None:
        own = team.member.state
        self.team = team
        self.kernel, self.data, self.grids, self.grid = own.kernel, own.data, own.grids, own.grid
        self.control, self.clock, self.peaks = own.control, own.clock, own.peaks
        self.shape, self.corner = team.member.plan.shape, (0,) * len(own.shape)
        self._rows = own.moments.shape[:2]
        self._names = count()
        self._dropped: list[int] = []  # copies that the ranks still hold

    def ask(self, task: Callable[..., Any], *arguments: Any) -> list[Any]:
        """The answers of the ranks that have a block to `task(member, *arguments)`."""
        dropped = [self._dropped.pop() for _ in range(len(self._dropped))]
        records = bytes(self.control), bytes(self.clock), bytes(self.peaks)
        answers = self.team.ask(_in_step, records, dropped, task, arguments)
        return [answer[0] for answer in answers if answer]

    def spread(self, name: Any, *rows: int) -> Any:
        return Spread(self.team, name, (*rows, *self.shape))

    @property
    def moments(self) -> Array:
        self.ask(_nothing)  # the clock says which copy is meant
        return self.spread("moments", *self._rows)

    @property
    def sums(self) -> Array:
        return np.sum(self.ask(_sums), axis=0)

    def copy_moments(self) -> Array:
        self.ask(_copy, name := next(self._names))
        copy = self.spread(name, *self._rows)
        weakref.finalize(copy, self._dropped.append, name)
        return copy

    def load(self, moments: Any, sums: Array) -> None:
        """From a copy that the ranks hold, or piece by piece from a file."""
        if isinstance(moments, Spread):
            self.ask(_load, moments.name, sums)
            return
        self.ask(_make_room, moments.shape[0])
        for box in pieces(moments.shape):
            self.ask(_put, box, piece(moments, box))
        self.ask(_load, "read", sums)

    def start(self, at_maxwellian: bool) -> None:
        self.ask(_start, at_maxwellian)

    def advance(self, t_stop: float, max_steps: int) -> Fault:
        faults, limited_faces = zip(*self.ask(_advance, t_stop, max_steps), strict=True)
        self.clock.limited_faces = sum(limited_faces)
        return faults[0]

    def primitives(self) -> Array:
        self.ask(inspect, "primitives")
        return self.spread("primitives", self._rows[1])

    def bounds(self) -> Array:
        self.ask(inspect, "bounds")
        return self.spread("bounds", 2)


@on_blocks
def _in_step(member: Member, records: Any, dropped: list[int], task: Any, arguments: Any) -> list[Any]:
    state = member.state
    if member.block.rank:
        threads = state.control.threads
        for record, content in zip((state.control, state.clock, state.peaks), records, strict=True):
            memmove(addressof(record), content, len(content))
        state.control.threads, state.clock.limited_faces = threads, 0
    for name in dropped:
        del member.arrays[name]
    return [task(member, *arguments)]


def inspect(member: Member, name: str) -> None:
    """Puts the "primitives" or the "bounds" among its arrays."""
    with all_or_none(member.communicator):
        member.arrays[name] = getattr(member.state, name)()


def _start(member: Member, at_maxwellian: bool) -> None:
    with all_or_none(member.communicator):
        member.state.start(at_maxwellian)


def _advance(member: Member, t_stop: float, max_steps: int) -> tuple[Fault, int]:
    with all_or_none(member.communicator):
        fault = member.state.advance(t_stop, max_steps)
    return fault, member.state.clock.limited_faces


def _nothing(member: Member) -> None:
    pass


def _sums(member: Member) -> Array:
    return member.state.sums


def _copy(member: Member, name: int) -> None:
    member.arrays[name] = member.state.copy_moments()


def _make_room(member: Member, moments: int) -> None:
    member.arrays["read"] = np.empty((moments, *member.state.moments.shape[1:]))


def _put(member: Member, box: Box, values: Array) -> None:
    own, given = [], []
    for span, mine in zip(box[2:], member.block.box, strict=True):
        start = max(span.start, mine.start)
        stop = max(start, min(span.stop, mine.stop))
        own.append(slice(start - mine.start, stop - mine.start))
        given.append(slice(start - span.start, stop - span.start))
    member.arrays["read"][*box[:2], *own] = values[:, :, *given]


def _load(member: Member, name: Any, sums: Array) -> None:
    """Rank 0 takes the whole ledger."""
    member.state.load(member.arrays[name], sums * (member.block.rank == 0))
    member.arrays.pop("read", None)
