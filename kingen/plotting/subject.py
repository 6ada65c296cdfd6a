"""What a picture along one axis shows."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from kingen.grid.axes import Array
from kingen.plotting.panels import spread


@dataclass(frozen=True)
class Subject:
    """`values` and, for the names in `known`, `exact` give arrays of shape (times, positions)."""

    title: str
    names: list[str]
    along: str  # the name of the axis on which `x` lies
    x: Array
    place: Callable[[int], str]  # names a position by its index
    t: Array
    values: Callable[[str], Array]
    exact: Callable[[str], Array]
    known: Collection[str]
    chosen: np.ndarray | None  # the indices of the times that were asked for

    def rows(self, most: int) -> np.ndarray:
        return spread(len(self.t), most) if self.chosen is None else self.chosen
