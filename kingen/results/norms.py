"""Relative errors over a grid."""

import numpy as np

from kingen.errors import OptionError, choices
from kingen.grid.axes import Array, last_axes, over_space

NORMS = ("l2", "l1", "max")


def relative_norm(difference: Array, reference: Array, weights: Array, norm: str = "l2") -> Array:
    """For each time; it is absolute where the reference is zero."""
    if norm not in NORMS:
        raise OptionError(f"There is no norm {norm!r}. {choices(str(norm), NORMS)}")

    def size(values: Array) -> Array:
        if norm == "max":
            return abs(values).max(axis=last_axes(weights.ndim))
        power = 2 if norm == "l2" else 1
        return (over_space(abs(values) ** power, weights) / weights.sum()) ** (1 / power)

    scale = size(reference)
    return size(difference) / np.where(scale > 0, scale, 1.0)
