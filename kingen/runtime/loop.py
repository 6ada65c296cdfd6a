"""The outer loop. It calls the kernel in short bursts, between which Python sees signals and reports."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from time import perf_counter

from kingen.layout import Fault
from kingen.runtime.restart import Saved, restore
from kingen.runtime.state import State
from kingen.runtime.stopping import Condition, Reached, advance_until

_BURST = 0.1  # seconds
_FIRST_BURST = 2e6  # cells × equations² × steps, which is some tens of milliseconds


@dataclass(frozen=True, slots=True)
class Leg:
    """A stretch of time on whose end a step must end. It has no switch inside."""

    end: float
    branch_time: float  # see kingen.layout.Control
    span: float
    frame: int | None  # the index of the saved time at its end


class Stopped(Exception):
    """The kernel met a fault; the state is the one that has it."""

    def __init__(self, fault: Fault) -> None:
        self.fault = fault


def begin(state: State, leg: Leg, at_maxwellian: bool) -> None:
    _enter(state, leg)
    state.start(at_maxwellian)
    if fault := state.advance(state.clock.t, 0):
        raise Stopped(fault)


def take_up(state: State, legs: Sequence[Leg], saved: Saved) -> None:
    """In place of `begin`, for a run that is resumed."""
    restore(state, saved)
    _enter(state, next((leg for leg in legs if leg.end >= state.clock.t), legs[-1]))


def frames(
    state: State, legs: Sequence[Leg], after_burst: Callable[[State], None], stop: Condition | None = None
) -> Iterator[int]:
    """Advance the state through the legs, and yield the index of each saved time there.

    It raises `Reached` where `stop` first holds.
    """
    if stop and stop(state):
        raise Reached
    advance = partial(advance_until, stop, state) if stop else state.advance
    equations, cells = state.moments.shape[1], math.prod(state.shape)
    burst = max(1, int(_FIRST_BURST / (cells * equations**2)))
    for leg in legs:
        _enter(state, leg)
        while state.clock.t < leg.end:
            started = perf_counter()
            if fault := advance(leg.end, burst):
                raise Stopped(fault)
            if state.clock.t < leg.end:
                burst = max(1, int(burst * min(4.0, _BURST / (perf_counter() - started))))
            after_burst(state)
        if leg.frame is not None:
            yield leg.frame


def _enter(state: State, leg: Leg) -> None:
    state.control.branch_time, state.control.span = leg.branch_time, leg.span
