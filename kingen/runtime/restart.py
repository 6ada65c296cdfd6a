"""A copy of all that the next step reads, as named arrays and named numbers."""

import math
from collections.abc import Mapping
from ctypes import Structure
from dataclasses import dataclass
from typing import Any

from kingen.grid.axes import Array
from kingen.layout import Fault
from kingen.runtime.state import State, Stopped


@dataclass(frozen=True)
class Saved:
    moments: Any  # It is an array, or gives one when it is sliced.
    budget: Array  # It has the sums, and then their rounding errors.
    clock: Mapping[str, Any]
    maxima: Mapping[str, Any]
    ranges: Any = None


def capture(state: State) -> Saved:
    clock = numbers_of(state.clock)
    del clock["current"]
    return Saved(state.copy_moments(), state.sums, clock, numbers_of(state.maxima), state.ranges.copy())


def restore(state: State, saved: Saved) -> None:
    """Rows and numbers that were not saved keep the values of a new state."""
    state.load(saved.moments, saved.budget)
    assign(state.clock, saved.clock)
    assign(state.maxima, saved.maxima)
    if saved.ranges is not None:
        state.ranges[:] = saved.ranges


def side_step(state: State, before: Saved, time: float) -> None:
    """Go back to a state, and on to a time that its next step passes. Its caller looks after the tables' ranges."""
    restore(state, before)
    if (fault := state.advance(time, math.inf)) and not (
        fault == Fault.OUTSIDE_TABLE and state.clock.t == time
    ):
        raise Stopped(fault)


def numbers_of(record: Structure) -> dict[str, Any]:
    return {name: getattr(record, name) for name, *_ in record._fields_}


def assign(record: Structure, numbers: Mapping[str, Any]) -> None:
    for name, *_ in record._fields_:
        if name in numbers:
            setattr(record, name, numbers[name])
