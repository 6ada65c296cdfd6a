"""All that the next step reads, and the calls into the kernel that read it."""

import math
from ctypes import addressof, c_char
from types import ModuleType
from typing import Any

import numpy as np

from kingen.grid.axes import Array
from kingen.layout import Clock, Control, Fault, Grid, Part, Peaks, Record
from kingen.runtime.threads import scratch


class State:
    """A kernel works on the record, which points into the arrays here."""

    def __init__(
        self,
        kernel: ModuleType,
        conserved: Array,
        time: float,
        grids: tuple[Grid, ...],
        control: Control,
        data: Array,
        fields: Array,
    ) -> None:
        self.kernel = kernel
        self.data = data
        self._copies = np.empty((2, kernel.moment_count, *conserved.shape))
        self._copies[0, 0], self._copies[0, 1:] = conserved, 0
        self.grids = grids
        self.shape = conserved.shape[1:]
        self.corner = (0,) * len(self.shape)  # the whole grid's index of its first cell
        self._ledger = np.zeros((2, 1 + 2 * len(self.grids), len(conserved)))
        work = np.empty(kernel.slabs * len(conserved) * math.prod(cells + 2 for cells in self.shape))
        self._arrays = data, self._copies, fields, self._ledger, work
        parts = tuple(Part(0, cells, 0, cells) for cells in self.shape)
        clock = Clock(t=time, t_before=time, step_cap=np.inf)
        self._record = Record(
            self.grids[0], self.grids, parts, control, clock, Peaks(), *map(_address, self._arrays)
        )
        lines = kernel.line_rows * (max(self.shape) + 3)
        self._record.scratch_size = (kernel.tile_size + lines + 64) // 8 * 8
        self.grid: Grid = self._record.grid
        self.control: Control = self._record.control
        self.clock: Clock = self._record.clock
        self.peaks: Peaks = self._record.peaks

    @property
    def moments(self) -> Array:
        """u; v where it relaxes; and where the kernel iterates, the last primitives: (moments, equations, cells)."""
        return self._copies[self.clock.current]

    @property
    def ledger(self) -> Array:
        """Of shape (accounts, equations)."""
        sums = self.sums
        return sums[0] - sums[1]

    @property
    def sums(self) -> Array:
        """Those of the ledger, and then their rounding errors."""
        return self._ledger.copy()

    def copy_moments(self) -> Array:
        return self.moments.copy()

    def load(self, moments: Any, sums: Array) -> None:
        """Into both copies of the moments. Rows that are not given stay as they are."""
        self._copies[1 - self.clock.current] = self.moments
        self._copies[:, : moments.shape[0]] = moments[:]
        self._ledger[:] = sums

    def _attached(self) -> int:
        """The record's address, for one call of the kernel."""
        self._record.scratch = _address(
            scratch(self.kernel, self.control.threads * self._record.scratch_size + 8)
        )
        return addressof(self._record)

    def start(self, at_maxwellian: bool) -> None:
        if self.kernel.relaxes:
            self.kernel.start(self._attached(), 0.0 if at_maxwellian else 1.0)

    def advance(self, t_stop: float, max_steps: int) -> Fault:
        return Fault(self.kernel.advance(self._attached(), t_stop, max_steps))

    def undo_failed_step(self) -> None:
        clock = self.clock
        if clock.t_before < clock.t:
            clock.current, clock.t = 1 - clock.current, clock.t_before

    def inspect(
        self, primitives: Array | None = None, bounds: Array | None = None, fluxes: Array | None = None
    ) -> None:
        """Fill arrays of the shapes (equations, cells), (speed or diffusivity, cells) and (ends, equations)."""
        addresses = (0 if array is None else _address(array) for array in (primitives, bounds, fluxes))
        self.kernel.inspect(self._attached(), *addresses)

    def primitives(self) -> Array:
        values = np.empty(self.moments.shape[1:])
        self.inspect(primitives=values)
        return values

    def bounds(self) -> Array:
        """Each cell's largest wave speed and diffusivity."""
        values = np.empty((2, *self.shape))
        self.inspect(bounds=values)
        return values


def _address(array: Array) -> int:
    """It fails unless the array is contiguous."""
    return addressof(c_char.from_buffer(array.data)) if array.size else 0
