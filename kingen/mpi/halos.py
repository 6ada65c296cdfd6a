"""Answers a kernel that works on one block: fills its frames, and finds the largest values of all blocks."""

import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, c_double, c_int, c_int64, c_void_p, cast
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kingen.layout import Request
from kingen.mpi.blocks import Block

_Talk = CFUNCTYPE(None, c_int, c_void_p, c_int64)


class Halos:
    """`communicator` holds the ranks that have a block."""

    def __init__(self, communicator: Any, block: Block, frame: int) -> None:
        from mpi4py import MPI

        self._communicator, self._mpi = communicator, MPI
        self.block, self.frame = block, frame
        self.shape, self.owned = block.framed_shape(frame), block.owned(frame)
        self._moves = [move for axis in range(len(self.shape)) for move in self._moves_along(axis)]
        self._callback = _Talk(self._talk)
        self.address = cast(self._callback, c_void_p).value if communicator.size > 1 else None

    def fill(self, arrays: NDArray[np.float64]) -> None:
        """Of shape (arrays, *framed). It goes axis by axis, which fills the corners too."""
        nobody = self._mpi.PROC_NULL
        for receiver, sent, sender, filled in self._moves:
            outgoing = None if receiver is None else np.ascontiguousarray(arrays[sent])
            incoming = None if sender is None else np.empty(arrays[filled].shape)
            ranks = [nobody if rank is None else rank for rank in (receiver, sender)]
            self._communicator.Sendrecv(outgoing, ranks[0], recvbuf=incoming, source=ranks[1])
            if incoming is not None:
                arrays[filled] = incoming

    def take_largest(self, values: NDArray[np.float64]) -> None:
        """MPI's maximum leaves NaN undefined, so that goes as a flag."""
        both = np.concatenate([np.fmax(values, -np.inf), np.isnan(values)])
        self._communicator.Allreduce(self._mpi.IN_PLACE, both, self._mpi.MAX)
        values[:] = np.where(both[len(values) :], np.nan, both[: len(values)])

    def _moves_along(self, axis: int) -> Iterator[tuple[Any, ...]]:
        """To whom which cells go, and from whom which come."""

        def layer(start: int) -> tuple[slice, ...]:
            return *[slice(None)] * (1 + axis), slice(start, start + self.frame)

        if self.block.counts[axis] > 1:
            before, after = (self.block.neighbour(axis, step) for step in (-1, 1))
            first, last = self.owned[axis].start, self.owned[axis].stop
            yield before, layer(first), after, layer(last)
            yield after, layer(last - self.frame), before, layer(0)

    def _talk(self, request: int, address: int, count: int) -> None:
        with all_or_none(self._communicator):
            if request == Request.TAKE_LARGEST:
                self.take_largest(_array_at(address, (count,)))
            else:
                self.fill(_array_at(address, (count, *self.shape)))


@contextmanager
def all_or_none(communicator: Any) -> Iterator[None]:
    """Within an exchange the other ranks would wait for ever for one that has failed, so it ends the job."""
    try:
        yield
    except BaseException:
        traceback.print_exc()
        communicator.Abort(1)


def _array_at(address: int, shape: tuple[int, ...]) -> NDArray[np.float64]:
    return np.frombuffer(memoryview((c_double * math.prod(shape)).from_address(address))).reshape(shape)
