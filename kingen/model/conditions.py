"""Boundary conditions, as the user writes them."""

from dataclasses import dataclass
from typing import Any


class Condition:
    """What holds at one side of the domain, for one variable or for all."""


@dataclass(frozen=True)
class Maxwellian(Condition):
    """The paper's boundary: the cells beyond it hold the equilibrium of a given state.

    It is right only where no diffusive flux crosses the boundary. For a whole side, `value` is a mapping
    from variables that determine the state, or a list of the conserved ones.
    """

    value: Any
