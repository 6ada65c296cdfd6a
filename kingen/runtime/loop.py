"""Call the kernel in short bursts, between which Python sees signals, reports and tests `stop`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from time import perf_counter

from kingen.layout import Fault
from kingen.runtime.restart import Saved, capture, restore
from kingen.runtime.state import State

_BURST = 0.1  # Ctrl-C is answered within so many seconds.
_MOST_GROWTH = 4.0  # The timing of a short burst is too rough to trust further.
_FIRST_BURST = 2e6  # So many cells × equations² × steps take some tens of milliseconds.
Condition = Callable[[State], bool]

_HALVINGS = 36  # They locate a stop to about 1e-11 of the last step.
_MOST_RETRIES = 1000  # A part of one step may take so many, if the kernel shortens them.


@dataclass(frozen=True, slots=True)
class Interval:
    """A step must end on the end of each interval of time, and no switch lies inside one."""

    end: float
    branch_time: float  # `kingen.layout.Control` explains this and the next.
    horizon: float
    saved: int | None  # This is the index of the saved time at its end.


class Stopped(Exception):
    """The kernel met a fault; the state is the one that has it."""

    def __init__(self, fault: Fault) -> None:
        self.fault = fault


def begin(state: State, interval: Interval, at_maxwellian: bool) -> None:
    _enter(state, interval)
    state.start(at_maxwellian)
    if fault := state.advance(state.clock.t, 0):
        raise Stopped(fault)


def take_up(state: State, intervals: Sequence[Interval], saved: Saved) -> None:
    """Restore a resumed run, in place of `begin`."""
    restore(state, saved)
    _enter(state, next((i for i in intervals if i.end >= state.clock.t), intervals[-1]))


def march(
    state: State,
    intervals: Sequence[Interval],
    after_burst: Callable[[State], None],
    stop: Condition | None = None,
) -> Iterator[int]:
    """Advance the state through the intervals, and yield the index of each saved time there.

    It raises `Reached` where `stop` first holds.
    """
    if stop and stop(state):
        raise Reached
    advance = partial(advance_until, stop, state) if stop else state.advance
    equations, cells = state.moments.shape[1], math.prod(state.shape)
    burst = max(1, int(_FIRST_BURST / (cells * equations**2)))
    for interval in intervals:
        _enter(state, interval)
        while state.clock.t < interval.end:
            started = perf_counter()
            if fault := advance(interval.end, burst):
                raise Stopped(fault)
            if state.clock.t < interval.end:
                burst = max(1, int(burst * min(_MOST_GROWTH, _BURST / (perf_counter() - started))))
            after_burst(state)
        if interval.saved is not None:
            yield interval.saved


def _enter(state: State, interval: Interval) -> None:
    state.control.branch_time, state.control.horizon = interval.branch_time, interval.horizon


class Reached(Exception):
    """The stop condition holds in the present state."""


def advance_until(holds: Condition, state: State, t_stop: float, max_steps: int) -> Fault:
    """Take the steps of `State.advance`, and test the condition after each, as it may hold only briefly."""
    deadline = perf_counter() + _BURST
    for _ in range(max_steps):
        before = capture(state)
        if fault := state.advance(t_stop, 1):
            return fault
        if holds(state):
            _locate(holds, state, before)
            raise Reached
        if state.clock.t >= t_stop or perf_counter() > deadline:
            break
    return Fault.NONE


def _locate(holds: Condition, state: State, before: Saved) -> None:
    """Bisect on the length of the last step, which is taken anew each time and so has the scheme's accuracy."""
    low, high, found = before.clock["t"], state.clock.t, capture(state)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        restore(state, before)
        if not low < middle < high or state.advance(middle, _MOST_RETRIES):
            break
        if holds(state):
            high, found = middle, capture(state)
        else:
            low = middle
    restore(state, found)
