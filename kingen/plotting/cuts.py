"""Lines and planes through a solution in any dimension."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kingen.grid.axes import AXIS_NAMES, position_text
from kingen.plotting.subject import Subject
from kingen.results.result import Field, Result, series_of
from kingen.results.selection import is_scattered, select


def free_axes(solution: Result) -> list[int]:
    """Those along which it holds more than one position."""
    if len(solution.axes) == 1 or is_scattered(solution):
        return [0] * (len(solution.axes) == 1)
    return [axis for axis, positions in enumerate(solution.axes) if len(positions) > 1]


def narrowed(solution: Result, names: Sequence[str]) -> Result:
    """With these variables alone, so that no other is read or cut."""
    fields: dict[str, Field] = {name: series_of(solution._fields, name) for name in names}
    return replace(solution, _fields=fields, _exact={n: f for n, f in solution._exact.items() if n in names})


def through_middle(solution: Result, kept: Collection[int]) -> Result:
    """The line or the plane along the axes that are kept."""
    cut = [axis for axis in free_axes(solution) if axis not in kept]
    middles = [_middle(solution, axis) if axis in cut else None for axis in range(len(solution.axes))]
    return select(solution, middles, None) if cut else solution


def _middle(solution: Result, axis: int) -> float:
    if axis in solution._origin.chosen:
        return np.sort(solution.axes[axis])[len(solution.axes[axis]) // 2]
    return sum(solution._origin.domain[axis]) / 2


def caption(solution: Result, title: str = "") -> str:
    """The title, and where the cut lies."""
    fixed = set() if is_scattered(solution) else set(range(len(solution.axes))) - set(free_axes(solution))
    places = [f"{AXIS_NAMES[axis]} = {solution.axes[axis][0]:.6g}" for axis in sorted(fixed)]
    return ", ".join(filter(None, [title, *places]))


def subject_of(solution: Result, title: str, chosen: np.ndarray | None) -> Subject:
    """All its positions in a row. For a line they are in the order of its axis."""
    axis, shape = next(iter(free_axes(solution)), 0), (len(solution.t), -1)
    points = solution.axes if is_scattered(solution) else np.meshgrid(*solution.axes, indexing="ij")
    return Subject(
        title=title,
        names=list(solution),
        along=AXIS_NAMES[axis],
        x=points[axis].ravel(),
        place=partial(_place, points),
        t=solution.t,
        values=lambda name: solution[name].reshape(shape),
        exact=lambda name: solution.exact(name).reshape(shape),
        known=solution._exact,
        chosen=chosen,
    )


def _place(points: Sequence[np.ndarray], index: int) -> str:
    return position_text(coordinates.flat[index] for coordinates in points)
