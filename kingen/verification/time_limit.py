"""Time limits for symbolic work that hold in any thread, where signals do not."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")

_POLL = 0.02
_SLOWEST_SHARE = 3  # of the processor that a busy machine is allowed to give
_PATIENCE = 2.0


class OutOfTime(BaseException):
    """Not an Exception, so that no handler inside SymPy swallows it."""


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """The result of `work`, or OutOfTime. Processor time counts, so that load changes no verdict.

    The work runs in a thread of its own, and the interruption can land nowhere else.
    """
    if seconds <= 0:
        raise OutOfTime
    outcome: dict[str, Any] = {}
    worker = threading.Thread(target=_record, args=(work, outcome), name="kingen proof", daemon=True)
    used_up, too_late = time.process_time() + seconds, time.monotonic() + _SLOWEST_SHARE * seconds
    worker.start()
    try:
        while worker.is_alive() and time.process_time() < used_up and time.monotonic() < too_late:
            worker.join(_POLL)
    finally:
        _interrupt(worker)
    if "result" in outcome:
        return outcome["result"]
    raise outcome.get("error", OutOfTime)


def _record(work: Callable[[], Any], outcome: dict[str, Any]) -> None:
    try:
        try:
            outcome["result"] = work()
        except Exception as error:
            outcome["error"] = error
    except OutOfTime:
        pass


def _interrupt(worker: threading.Thread) -> None:
    """Repeated, because an exception that lands in a finalizer is lost."""
    give_up = time.monotonic() + _PATIENCE
    while worker.is_alive() and time.monotonic() < give_up:
        thread = ctypes.c_ulong(worker.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(OutOfTime))
        worker.join(10 * _POLL)


class Budget:
    """Seconds for a series of tasks. One may take a third, and late ones still get a little."""

    def __init__(self, seconds: float) -> None:
        self._whole = self._left = seconds

    def spend(self, work: Callable[[], Result]) -> Result:
        start = time.process_time()
        try:
            return within(max(min(self._left, self._whole / 3), self._whole / 40), work)
        finally:
            self._left -= time.process_time() - start
