"""`Balance`: what has changed a total."""

from dataclasses import dataclass

import numpy as np

from kingen.grid.axes import Array
from kingen.model.boundary import SIDES

ACCOUNTS = (*SIDES[:2], "source", *SIDES[2:])  # the rows of a ledger


@dataclass(frozen=True, eq=False)
class Balance:
    """What has changed a total since t_start, at each saved time.

    The change is left − right + source, and in more dimensions also + bottom − top + back − front.

    Attributes:
        left: The flux along +x through the left side, integrated over its area and in time.
        right: Likewise through the right side.
        source: The source, integrated over the domain and in time.
        bottom: With `top`, likewise along +y. They are zero in one dimension.
        back: With `front`, likewise along +z.
    """

    left: Array
    right: Array
    source: Array
    bottom: Array
    top: Array
    back: Array
    front: Array


def balance_of(accounts: Array) -> Balance:
    """From the shape (accounts, times)."""
    return Balance(*accounts, *np.zeros((len(ACCOUNTS) - len(accounts), accounts.shape[1])))
