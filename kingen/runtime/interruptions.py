"""Hold back Ctrl-C and SIGTERM until a run is between two steps."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interruptions:
    """On release a held signal goes to the handler that it would have met. A second one goes there at once."""

    def __init__(self) -> None:
        self.pending: int | None = None
        self._handlers: dict[int, Any] = {}

    def hold(self) -> None:
        self._handlers |= _install(self._note)

    def release(self) -> None:
        while self._handlers:
            signal.signal(*self._handlers.popitem())
        number, self.pending = self.pending, None
        if number is not None:
            signal.raise_signal(number)

    def _note(self, number: int, _: Any) -> None:
        is_second, self.pending = self.pending is not None, number
        if is_second:
            self.release()


@contextmanager
def handled_by(handler: Any) -> Iterator[None]:
    handlers = _install(handler)
    try:
        yield
    finally:
        for number, earlier in handlers.items():
            signal.signal(number, earlier)


@contextmanager
def deferred() -> Iterator[None]:
    """Hold back every signal, even a second one, around what must not be broken off."""
    pending: list[int] = []
    try:
        with handled_by(lambda number, _: pending.append(number)):
            yield
    finally:
        for number in pending:
            signal.raise_signal(number)


def _install(handler: Any) -> dict[int, Any]:
    """Install the handler, and return those that it replaces."""
    if threading.current_thread() is not threading.main_thread():  # Python tells no other of signals.
        return {}
    heeded = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) not in (signal.SIG_IGN, None)]
    return {number: signal.signal(number, handler) for number in heeded}
