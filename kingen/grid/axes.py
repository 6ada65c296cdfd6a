"""The positions of a run as arrays and as words, in any dimension."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Box = tuple[slice, ...]
AXIS_NAMES = ("x", "y", "z")


def over_space(values: Array, weights: Array) -> Array:
    """The weighted sum over the last axes, which are those of the weights."""
    return values.reshape(*values.shape[: values.ndim - weights.ndim], weights.size) @ weights.ravel()


def last_axes(count: int) -> tuple[int, ...]:
    return tuple(range(-count, 0))


def shape_text(cells: int | Sequence[int]) -> str:
    """
    >>> shape_text(2000), shape_text((200, 100))
    ('2,000', '200 × 100')
    """
    return " × ".join(f"{count:,}" for count in (cells if isinstance(cells, Sequence) else [cells]))


def position_text(position: Iterable[Any]) -> str:
    """
    >>> position_text([0.5, 2])
    'x = 0.5, y = 2'
    """
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(AXIS_NAMES, position, strict=False))


def beyond_x(axes: Sequence[Array]) -> dict[str, Any]:
    """The keywords y and z of a solution."""
    return dict(zip(AXIS_NAMES[1:], axes[1:], strict=False))
