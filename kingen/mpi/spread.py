"""Stands on rank 0 for an array whose blocks lie on the ranks. Only what is indexed is fetched."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kingen.grid.axes import Array
from kingen.mpi.member import Member, on_blocks
from kingen.mpi.team import Team


@dataclass(frozen=True)
class Spread:
    """Its last axes are the grid's. Lists of indices along several axes span a lattice, as with `np.ix_`."""

    team: Team
    name: Any  # among each member's arrays
    shape: tuple[int, ...]
    row: tuple[int, ...] = ()  # the leading indices that are already taken

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int):
            return replace(self, shape=self.shape[1:], row=(*self.row, index))
        index = index if isinstance(index, tuple) else (index,)
        index += (slice(None),) * (len(self.shape) - len(index))
        lines = [np.arange(count)[chosen] for count, chosen in zip(self.shape, index, strict=True)]
        wanted = [np.atleast_1d(line) for line in lines]
        values = np.empty([len(line) for line in wanted])
        for places, found in filter(None, self.team.ask(_lattice, self.name, self.row, wanted)):
            values[..., *np.ix_(*places)] = found
        return values.reshape([len(line) for line in lines if line.ndim])

    def reshape(self, rows: int, _: int) -> "Cells":
        return Cells(self)


@dataclass(frozen=True)
class Cells:
    """A `Spread` of shape (rows, *grid), with one axis for all the cells."""

    spread: Spread

    def __getitem__(self, index: tuple[slice, Any]) -> Array:
        spread, (rows, cells) = self.spread, index
        if isinstance(cells, slice):
            cells = np.array(range(math.prod(spread.shape[1:]))[cells])
        wanted = np.unravel_index(np.ravel(cells), spread.shape[1:])
        values = np.empty((len(spread), np.size(cells)))
        for is_owned, found in filter(None, spread.team.ask(_scattered, spread.name, spread.row, wanted)):
            values[:, is_owned] = found
        return values.reshape(len(spread), *np.shape(cells))[rows]

    def argmin(self, axis: int) -> np.ndarray:
        return self._first_of_least(1)

    def argmax(self, axis: int) -> np.ndarray:
        return self._first_of_least(-1)

    def _first_of_least(self, sign: int) -> np.ndarray:
        found = filter(None, self.spread.team.ask(_least, self.spread.name, self.spread.row, sign))
        return np.array([min(of_row)[1] for of_row in zip(*found, strict=True)])


def _array(member: Member, name: Any, row: tuple[int, ...]) -> Array:
    return (member.state.moments if name == "moments" else member.arrays[name])[row]


@on_blocks
def _lattice(member: Member, name: Any, row: tuple[int, ...], wanted: list[np.ndarray]) -> Any:
    box = member.block.box
    leading, lines = wanted[: -len(box)], list(zip(wanted[-len(box) :], box, strict=True))
    places = [np.flatnonzero((line >= span.start) & (line < span.stop)) for line, span in lines]
    if not all(map(len, places)):
        return None
    own = (line[place] - span.start for (line, span), place in zip(lines, places, strict=True))
    return places, _array(member, name, row)[np.ix_(*leading, *own)]


@on_blocks
def _scattered(member: Member, name: Any, row: tuple[int, ...], wanted: tuple[np.ndarray, ...]) -> Any:
    own = np.transpose(wanted) - member.state.corner
    is_owned = ((own >= 0) & (own < member.block.shape)).all(axis=1)
    return is_owned, _array(member, name, row)[:, *own[is_owned].T]


@on_blocks
def _least(member: Member, name: Any, row: tuple[int, ...], sign: int) -> list[tuple[float, int]]:
    found = []
    for values in _array(member, name, row):
        cell = np.unravel_index(np.argmin(sign * values), values.shape)
        index = np.ravel_multi_index(tuple(np.add(cell, member.state.corner)), member.block.whole)
        found.append((sign * values[cell], int(index)))
    return found
