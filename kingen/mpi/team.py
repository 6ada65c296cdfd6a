"""The ranks of one run. Rank 0 leads: it alone decides, reads and writes. The others do as it asks."""

import pickle
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kingen.errors import KingenError, OptionError, RunError
from kingen.runtime.interruptions import deferred, handled_by

_EAGER = 0.005  # seconds for which a waiting rank polls without a pause
_PAUSE = 0.001


class Team:
    def __init__(self, communicator: Any) -> None:
        self.communicator = _own_copy(communicator)
        self.size: int = self.communicator.size
        self.rank: int = self.communicator.rank
        self.member: Any = None  # what this rank holds of the run

    def ask(self, task: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Each rank's `task(team, *arguments)`. If any fail, it raises the error of the first."""
        order = pickle.dumps((task, arguments))
        with deferred():
            self._pass_on(order)
            answers = self._carry_out(order)
        for rank, (_, error) in enumerate(answers):
            if error is not None:
                if not isinstance(error, KingenError):
                    error.add_note(f"This was on rank {rank}.")
                raise error
        return [answer for answer, _ in answers]

    @contextmanager
    def leading(self) -> Iterator[None]:
        """However rank 0 leaves it, the others return from `serve`."""
        failure = None
        try:
            yield
        except BaseException as error:
            failure = _portable(error)
            raise
        finally:
            with deferred():
                self._pass_on([failure])
                self._disband()

    def serve(self) -> BaseException | None:
        """Until rank 0 is done; it gives the error that ended it. Signals are for rank 0 to answer."""
        with handled_by(signal.SIG_IGN):
            while isinstance(order := self._pass_on(None), bytes):
                self._carry_out(order)
            self._disband()
        return order[0]

    def _pass_on(self, order: Any) -> Any:
        self._meet()
        return self.communicator.bcast(order)

    def _carry_out(self, order: bytes) -> Any:
        answer: tuple[Any, BaseException | None]
        try:
            task, arguments = pickle.loads(order)
            answer = task(self, *arguments), None
        except BaseException as error:
            answer = None, _portable(error) if self.rank else error
        self._meet()
        answers = self.communicator.gather(answer if self.rank else None)
        return answers and [answer, *answers[1:]]

    def _meet(self) -> None:
        """MPI's own waits spin, and would take the cores from a compiler."""
        barrier, patient_from = self.communicator.Ibarrier(), time.perf_counter() + _EAGER
        while not barrier.Test():
            if time.perf_counter() > patient_from:
                time.sleep(_PAUSE)

    def _disband(self) -> None:
        if self.member is not None:
            self.member.close()
        self.member = None
        self.communicator.Free()


def _own_copy(communicator: Any) -> Any:
    """So that no message meets one of the caller's."""
    with suppress(ImportError):
        from mpi4py import MPI

        if isinstance(communicator, MPI.Intracomm) and communicator != MPI.COMM_NULL:
            return communicator.Dup()
    raise OptionError(
        f"`communicator` must be one of mpi4py, such as MPI.COMM_WORLD, not {communicator!r}. "
        "`pip install 'kingen[mpi]'` brings mpi4py."
    )


def _portable(error: BaseException) -> BaseException:
    """A copy that can be sent, without the solution that it may carry."""
    with suppress(Exception):
        copy = type(error)(*error.args)
        if isinstance(error, RunError):
            vars(copy)["time"] = error.time
        return pickle.loads(pickle.dumps(copy))
    return RunError(f"{type(error).__name__}: {error}")
