"""Keeps a sliding wall adiabatic.

Nothing diffuses through a side in an equation that has no condition. For the energy at a sliding wall that would
also stop the work of the shear stress, so the wall takes a zero gradient of the temperature in its place.
"""

from collections.abc import Mapping

import sympy as sp

from kingen.errors import ModelError
from kingen.model.conditions import Condition, Dirichlet, Neumann
from kingen.model.coordinates import Gradient
from kingen.model.model import Model
from kingen.model.pairing import all_velocities, own_primitives
from kingen.symbolic.calculus import jacobian
from kingen.symbolic.rational import tidy


def insulation(
    model: Model, conditions: Mapping[str, Condition], axis: int, role: str
) -> dict[str, Condition]:
    """The conditions to add, for each equation that takes the wall's work and has none."""
    equation = model._equation
    if len(equation.axes) == 1:
        return {}
    velocities = all_velocities(equation)
    ruled = sp.Tuple(*(model._variables[name] for name in conditions))
    moving = [model._variables[n] for n, c in conditions.items() if isinstance(c, Dirichlet) and c.value != 0]
    sliding = [w for w in velocities if sp.Tuple(*moving).has(w)]
    matrix = equation.diffusion[axis][axis]
    if not equation.diffuses_primitives:
        matrix *= jacobian(equation.conserved, equation.primitives)
    added: dict[str, Condition] = {}
    for row, own in enumerate(own_primitives(equation)):
        if sliding and matrix[row, :].has(*sliding) and not ruled.has(equation.primitives[own]):
            conduction = matrix[row, :].xreplace(dict.fromkeys(velocities, sp.S.Zero))
            if equation.primitives[own] not in velocities:
                added[_conducted(model, conduction, equation.names[row], role)] = Neumann(0)
    return added


def _conducted(model: Model, conduction: sp.MatrixBase, row: str, role: str) -> str:
    """The variable to whose gradient the flux at rest is proportional."""
    for name, variable in model._variables.items():
        if not variable.has(Gradient) and _are_parallel(
            conduction, jacobian([variable], model._equation.primitives)
        ):
            return name
    raise ModelError(
        f"{role} is a wall that slides, so it needs a condition for {row!r}. Add the temperature to the model's "
        "`outputs`, and the wall is adiabatic; or give a Flux."
    )


def _are_parallel(first: sp.MatrixBase, second: sp.MatrixBase) -> bool:
    minors = first.T * second - second.T * first
    return bool(first.todok() and second.todok()) and all(tidy(minor) == 0 for minor in minors)
