"""The parts that a model's variables play, as far as the limiter cares: masses, momenta and tracers."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from kingen.codegen.cell import kernel_physics
from kingen.codegen.specification import Specification
from kingen.model.pairing import own_primitives
from kingen.symbolic.rational import tidy


@dataclass(frozen=True)
class Roles:
    specification: Specification

    @cached_property
    def divisors(self) -> list[int]:
        """The conserved variables, such as a density, that the primitives are quotients by."""
        physics = kernel_physics(self.specification.equation).along(0)
        bases = {
            power.base
            for power in sp.Tuple(*physics.closed_inverse or ()).atoms(sp.Pow)
            if power.exp.is_negative
        }
        return [row for row, u in enumerate(physics.equation.conserved_symbols) if u in bases]

    @cached_property
    def momenta(self) -> dict[int, list[int]]:
        """For each of those, the conserved variables that are its fluxes."""
        equation = kernel_physics(self.specification.equation).equation
        fluxes = {row: [flux[row] for flux in equation.flux] for row in self.divisors}
        found = {
            row: [k for k, u in enumerate(equation.conserved) if u in own] for row, own in fluxes.items()
        }
        return {row: rows for row, rows in found.items() if rows}

    @cached_property
    def tracers(self) -> dict[int, tuple[int, int]]:
        """For each row ρY whose flux is that of ρ times Y: the row of ρ, and the index of Y."""
        equation = kernel_physics(self.specification.equation).equation
        pairs = sp.Matrix.hstack(equation.conserved, *equation.flux)
        carriers = [
            row for row in self.divisors if row not in equation.diffusing_rows and self.specification.limiter
        ]
        return {
            row: (carrier, own)
            for row, own in enumerate(own_primitives(equation))
            for carrier in carriers
            if not any((pairs[row, :] - pairs[carrier, :] * equation.primitives[own]).applyfunc(tidy))
        }

    @property
    def components(self) -> list[int]:
        """The rows, with each tracer after its carrier."""
        return sorted(range(self.specification.equation.size), key=self.tracers.__contains__)
