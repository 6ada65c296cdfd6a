"""Holds back Ctrl-C and SIGTERM until a run is between two steps."""

import signal
import threading
from typing import Any


class Interruptions:
    """A signal is then passed on to the handler that it would have met. A second one is passed on at once."""

    def __init__(self) -> None:
        self.pending: int | None = None
        self._handlers: dict[int, Any] = {}

    def hold(self) -> None:
        if threading.current_thread() is threading.main_thread():  # the only one that Python tells
            for number in signal.SIGINT, signal.SIGTERM:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._handlers[number] = signal.signal(number, self._note)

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
