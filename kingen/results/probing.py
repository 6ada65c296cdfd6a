"""Values at chosen positions and times."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kingen.errors import OptionError
from kingen.grid.axes import Array
from kingen.grid.interpolation import interpolate
from kingen.model.setting import finite_number
from kingen.results.rows import Series, blocks

_SLACK = 1e-12  # what np.arange may overshoot by


def read_points(given: Any, role: str, limits: tuple[float, float], where: str) -> Array:
    """One number or several, within the limits."""
    listed = np.asarray(given).tolist() if hasattr(given, "__array__") else given
    if isinstance(listed, str) or not np.iterable(listed):
        listed = [listed]
    points = np.array([finite_number(value, f"Each of {role}", OptionError) for value in listed])
    if not len(points):
        raise OptionError(f"{role} is empty. Give one number or more, or leave it out.")
    low, high = limits
    slack = _SLACK * max(abs(low), abs(high))
    for point in points[(points < low - slack) | (points > high + slack)]:
        raise OptionError(f"{role} must lie within {where}, from {low:g} to {high:g}, but it has {point:g}.")
    return np.clip(points, low, high)


def probe(values: Array, domain: tuple[float, float], points: Array, is_periodic: bool) -> Array:
    """Along the last axis: of high order where the values are smooth, and with no overshoot at a jump.

    >>> probe(1.0 * (np.arange(16) < 8), (0, 16), np.array([0, 7, 8, 9]), False).round(9).tolist()
    [1.0, 1.0, 0.5, 0.0]
    """
    cells = values.shape[-1]
    below = np.floor((points - domain[0]) / (domain[1] - domain[0]) * cells - 0.5).astype(int)

    def near(first: np.ndarray, count: int) -> list[Array]:
        return [values.take(first + k, axis=-1, mode="wrap") for k in range(count)]

    a, b, c, d = near(below - 1 if is_periodic else np.clip(below - 1, 0, cells - 4), 4)
    left, right = near(below, 2)
    if not is_periodic:  # beyond the last centre, the line through the last two is the bound
        left, right = np.where(below < 0, 2 * a - b, left), np.where(below == cells - 1, 2 * d - c, right)
    # A parabola passes its neighbours by under half its second difference. At a jump, that changes sign.
    first, second = a - 2 * b + c, b - 2 * c + d
    room = 0.5 * np.minimum(abs(first), abs(second)) * (np.sign(first) == np.sign(second))
    found = interpolate(values, domain, points, is_periodic)
    return np.clip(found, np.minimum(left, right) - room, np.maximum(left, right) + room)


def is_near(stored: Array, points: Array) -> np.ndarray:
    """Of shape (points, stored)."""
    return abs(stored - points[:, None]) <= _SLACK * abs(stored).max()


def among(stored: Array, points: Array, name: str) -> np.ndarray:
    """The index of each point among the positions of a solution that has no grid."""
    indices = abs(stored - points[:, None]).argmin(axis=1)
    for point in points[abs(stored[indices] - points) > _SLACK * abs(stored).max()]:
        raise OptionError(
            f"This solution holds only {name} = {np.array2string(stored, threshold=8, separator=', ')}, so it has no "
            f"value at {point:g}. Add that to `probes`, or call `at` on a solution of the whole grid."
        )
    return indices


def resample(series: Series, saved: Array, times: Array | None, in_space: Callable[[Array], Array]) -> Array:
    """Linear between the saved times, and exact on them. Only the times that are needed are read."""
    if times is None:
        return np.concatenate([in_space(series[block]) for block in blocks(series.shape)])
    rows = []
    for time, index in zip(times, np.searchsorted(saved, times), strict=True):
        if saved[index] == time:
            rows.append(in_space(series[index : index + 1])[0])
        else:
            before, after = in_space(series[index - 1 : index + 1])
            rows.append(
                before + (time - saved[index - 1]) / (saved[index] - saved[index - 1]) * (after - before)
            )
    return np.array(rows)
