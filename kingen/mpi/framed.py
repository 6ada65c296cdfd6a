"""The state of one block. The kernel sees its frames, and the rest of kingen does not."""

from types import ModuleType

import numpy as np

from kingen.grid.axes import Array
from kingen.layout import Control, Grid
from kingen.mpi.halos import Halos
from kingen.runtime.state import State


class FramedState(State):
    """`start`, `advance` and `inspect` are collective. The ledger, the fluxes and the limited faces are its own."""

    def __init__(
        self,
        kernel: ModuleType,
        halos: Halos,
        equations: int,
        time: float,
        grids: tuple[Grid, ...],
        control: Control,
        data: Array,
        fields: Array,
    ) -> None:
        """`grids` are the whole ones, and `fields` are framed. The moments are left zero."""
        framed = tuple(Grid(cells, g.left, g.dx) for cells, g in zip(halos.shape, grids, strict=True))
        zeros = np.broadcast_to(0.0, (equations, *halos.shape))
        super().__init__(kernel, zeros, time, framed, control, data, fields)
        for axis in range(len(grids)):
            self._record.parts[axis] = halos.block.part(axis, halos.frame)
        self._record.talk, self._halos = halos.address, halos
        self.shape, self.grids, self.grid = halos.block.shape, grids, grids[0]
        self.corner = tuple(span.start for span in halos.block.box)
        self._copies = self._copies[:, :, :, *halos.owned]

    def inspect(
        self, primitives: Array | None = None, bounds: Array | None = None, fluxes: Array | None = None
    ) -> None:
        wanted = primitives, bounds
        framed = [None if a is None else np.empty((len(a), *self._halos.shape)) for a in wanted]
        super().inspect(framed[0], framed[1], fluxes)
        for array, found in zip(wanted, framed, strict=True):
            if array is not None and found is not None:
                array[:] = found[:, *self._halos.owned]
