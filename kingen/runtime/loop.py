"""The outer loop. It calls the kernel in short bursts, between which Python sees signals and reports."""

from collections.abc import Callable, Iterator, Sequence
from time import perf_counter
from types import ModuleType

from kingen.runtime.state import Fault, State

_BURST = 0.1  # seconds
_FIRST_BURST = 2e6  # cells × equations² × steps, which is some tens of milliseconds


class Stopped(Exception):
    """The kernel met a fault; the state is the one that has it."""

    def __init__(self, fault: Fault) -> None:
        self.fault = fault


def begin(kernel: ModuleType, state: State, at_maxwellian: bool) -> None:
    kernel.start(state, 0.0 if at_maxwellian else 1.0)
    if fault := kernel.survey(state):
        raise Stopped(Fault(fault))


def frames(
    kernel: ModuleType, state: State, times: Sequence[float], after_burst: Callable[[State], None]
) -> Iterator[int]:
    """Advance the state to each time in turn, and yield that time's index there."""
    _, equations, cells = state.moments.shape
    burst = max(1, int(_FIRST_BURST / (cells * equations**2)))
    for index, time in enumerate(times):
        while state.clock["t"] < time:
            started = perf_counter()
            if fault := kernel.advance(state, time, burst):
                raise Stopped(Fault(fault))
            if state.clock["t"] < time:
                burst = max(1, int(burst * min(4.0, _BURST / (perf_counter() - started))))
            after_burst(state)
        yield index
