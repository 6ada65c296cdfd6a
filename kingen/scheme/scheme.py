"""A discretisation in time and space."""

from dataclasses import dataclass

from kingen.errors import OptionError
from kingen.scheme.arguments import positive_integer
from kingen.scheme.stencil import Stencil
from kingen.scheme.tableau import Tableau


@dataclass(frozen=True)
class Scheme:
    """A step makes `iterations` sweeps of deferred correction towards the tableau's implicit method."""

    tableau: Tableau
    stencil: Stencil
    iterations: int

    def __post_init__(self) -> None:
        for name, value, kind in ("tableau", self.tableau, Tableau), ("stencil", self.stencil, Stencil):
            if not isinstance(value, kind):
                raise OptionError(f"A scheme's `{name}` must be a {kind.__name__}, but it is {value!r}.")
        object.__setattr__(self, "iterations", positive_integer("iterations", self.iterations))
