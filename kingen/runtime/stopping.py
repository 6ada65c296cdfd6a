"""Ends a run where a condition first holds. It is tested after every step, as it may hold only briefly."""

from collections.abc import Callable
from time import perf_counter

from kingen.layout import Fault
from kingen.runtime.restart import Saved, capture, restore
from kingen.runtime.state import State

Condition = Callable[[State], bool]

_HALVINGS = 36  # of the last step
_LONGEST_BURST = 0.1  # seconds
_MOST_RETRIES = 1000  # steps, to cover a part of one


class Reached(Exception):
    """The condition holds in the present state."""


def advance_until(holds: Condition, state: State, t_stop: float, max_steps: int) -> Fault:
    """`State.advance`, with the same steps."""
    deadline = perf_counter() + _LONGEST_BURST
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
