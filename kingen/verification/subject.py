"""What is verified: an equation, the states and the parameters that it is taken at, and its waves."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from kingen.model.constraints import Constraint
from kingen.model.coordinates import t
from kingen.model.equation import Equation
from kingen.model.physics import Physics, physics_of
from kingen.symbolic.rational import rationalize
from kingen.verification.table_facts import covered_states
from kingen.verification.waves import MakeKinetic, Weights, waves_of


@dataclass(frozen=True)
class Subject:
    equation: Equation
    entropy: sp.Expr | None
    parameters: Mapping[sp.Symbol, float]
    assumptions: tuple[Constraint, ...]  # on the parameters, and true of their values
    extent: tuple[Constraint, ...]  # of the coordinates
    make_kinetic: MakeKinetic
    kinetic_speed: float | None = None
    is_general: bool = False  # the Maxwellians are not sums of u and f, so `waves` does not apply

    @cached_property
    def coordinates(self) -> tuple[sp.Symbol, ...]:
        """Those that something depends on. The analysis is local, so they count as part of the state."""
        equation = self.equation
        terms = [equation.conserved, *equation.flux, *(m for row in equation.diffusion for m in row)]
        terms += [self.entropy, equation.max_speed, *(c.margin for c in equation.admissible)]
        return tuple(
            c for c in (*equation.axes, t) if any(term is not None and term.has(c) for term in terms)
        )

    @cached_property
    def direction(self) -> tuple[sp.Symbol, ...]:
        """The components of a direction. A line has none to choose."""
        axes = self.equation.axes
        return tuple(sp.Dummy(f"direction {axis}", real=True) for axis in axes if len(axes) > 1)

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return (*self.equation.primitives, *self.coordinates)

    @cached_property
    def region(self) -> tuple[Constraint, ...]:
        bounds = dict.fromkeys([*self.equation.admissible, *covered_states(self.equation), *self.extent])
        return tuple(c for c in bounds if c.margin.has(*self.variables))

    @cached_property
    def waves(self) -> Weights:
        return waves_of(self.make_kinetic, self.equation)

    @cached_property
    def physics(self) -> Physics:
        """With each float as the fraction that it was meant to be."""
        return physics_of(self.equation.rewritten(rationalize))

    @cached_property
    def kinetic(self) -> Any:
        """A DirectionalModel if there is a `direction`, and otherwise a KineticModel."""
        return self.make_kinetic(self.physics)


def round_trip(equation: Equation) -> sp.ImmutableMatrix:
    """The primitives, by way of the conserved variables and the inverse that the user gave."""
    values = dict(zip(equation.conserved_symbols, equation.conserved, strict=True))
    return sp.ImmutableMatrix(equation.given_inverse).xreplace(values)
