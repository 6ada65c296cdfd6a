"""All that fixes a kernel. Whatever is not here is run-time data."""

from dataclasses import dataclass

import sympy as sp

from kingen.model.boundary import Boundary
from kingen.model.equation import Equation
from kingen.scheme.scheme import Scheme
from kingen.scheme.stencil import standard_stencil
from kingen.scheme.tableau import lobatto


@dataclass(frozen=True)
class Specification:
    """The scheme is only named here, so that finding a kernel in the cache does not construct it."""

    equation: Equation
    boundary: Boundary
    order: int
    stencil: int
    iterations: int
    limiter: bool
    finite_speed: bool  # or else the limit of a large a

    @property
    def scheme(self) -> Scheme:
        return Scheme(lobatto(self.order), standard_stencil(self.stencil), self.iterations)

    @property
    def data(self) -> tuple[sp.Symbol, ...]:
        """The numbers that the kernel reads from `run.data`, in order."""
        return (*self.equation.parameters, *self.boundary.data)
