"""Call the kernel in short bursts, between which Python sees signals, saves, reports and tests `stop`."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter

from kingen.runtime.restart import Saved, capture, restore, side_step
from kingen.runtime.state import State
from kingen.runtime.stopping import Lookout, Margin

_BURST = 0.1  # Ctrl-C is answered within so many seconds.
_MOST_GROWTH = 4.0  # The timing of a short burst is too rough to trust further.
_FIRST_BURST = 2e6  # So many cells × equations² × explicit steps take some tens of milliseconds.


@dataclass(frozen=True, slots=True)
class Interval:
    """A step must end on the end of each interval of time, and no switch lies inside one."""

    end: float
    branch_time: float  # The switches in t are decided at this time.


class Reached(Exception):
    """The stop condition holds in the present state."""


def begin(state: State, interval: Interval, at_maxwellian: bool) -> None:
    _enter(state, interval)
    state.start(at_maxwellian)
    state.step(state.clock.t, 0)


def take_up(state: State, intervals: Sequence[Interval], saved: Saved) -> None:
    """Restore a resumed run, in place of `begin`."""
    restore(state, saved)
    _enter(state, next((i for i in intervals if i.end >= state.clock.t), intervals[-1]))


def march(
    state: State,
    intervals: Sequence[Interval],
    times: Sequence[float],
    after_burst: Callable[[State], None],
    stop: Margin | None = None,
    before_end: Callable[[Saved], None] | None = None,
) -> Iterator[float]:
    """Advance the state through the intervals, and yield each of the times while the state is at it.

    A time that a step passes is reached by a side step, which is then dropped. It raises `Reached` where `stop`
    first holds. `before_end` is given each state whose step the end of the run cuts short.
    """
    clock, pending, lookout = state.clock, deque(times), stop and Lookout(stop, state)
    if lookout and lookout.holds:
        raise Reached
    equations, cells = state.moments.shape[1], math.prod(state.shape)
    burst = max(1, int(_FIRST_BURST / (cells * equations**2)))
    last_free = math.nextafter(times[-1], -math.inf) if before_end else math.inf
    for interval in intervals:
        _enter(state, interval)
        while True:
            while pending and pending[0] <= clock.t:
                yield pending.popleft()
            if clock.t >= interval.end:
                break
            started, last = perf_counter(), clock.steps + burst
            before: Saved | None
            if lookout:
                before = _watched_steps(state, lookout, interval.end, pending[0], started + _BURST)
            else:
                before = _free_steps(state, burst, interval.end, min(pending[0], last_free))
            if before_end and before and before.clock["t"] + before.clock["step"] > times[-1] == interval.end:
                before_end(before)
            if clock.steps == last:
                burst = max(1, int(burst * min(_MOST_GROWTH, _BURST / (perf_counter() - started))))
            if before and pending[0] < clock.t:
                yield from _passed_times(state, before, pending)
            if lookout and lookout.holds:
                raise Reached
            after_burst(state)


def _enter(state: State, interval: Interval) -> None:
    state.control.branch_time = interval.branch_time


def _free_steps(state: State, burst: int, end: float, saved: float) -> Saved | None:
    """Take a burst of steps. If the last may pass the saved time, return the state before it."""
    clock, last = state.clock, state.clock.steps + burst
    state.step(end, burst, saved)
    if clock.steps == last or clock.t >= min(end, saved):
        return None
    before = capture(state)
    state.step(end, 1)
    return before


def _watched_steps(state: State, lookout: Lookout, end: float, saved: float, deadline: float) -> Saved:
    """Take one step at a time, as the condition may hold only briefly. Return the state before the last."""
    while True:
        before = capture(state)
        state.step(end, 1)
        lookout.examine(before, is_last=state.clock.t >= end)
        if lookout.holds or state.clock.t >= min(end, saved) or perf_counter() > deadline:
            return before


def _passed_times(state: State, before: Saved, pending: deque[float]) -> Iterator[float]:
    after = capture(state)
    while pending and pending[0] < after.clock["t"]:
        side_step(state, before, pending[0])
        yield pending.popleft()
    restore(state, after)
