"""Fills the Jinja templates: Python does the algebra, and the templates loop and substitute."""

import textwrap
from typing import Any

import jinja2

from kingen.codegen import pointwise
from kingen.codegen.printer import number
from kingen.codegen.specification import Specification
from kingen.codegen.survey import survey
from kingen.codegen.sweep import sweep
from kingen.errors import ModelError, OptionError
from kingen.kinetic.kinetic_model import two_waves
from kingen.kinetic.physics import physics_of
from kingen.model.boundary import SIDES
from kingen.model.coordinates import t, x
from kingen.paths import TEMPLATES
from kingen.scheme.step_limit import StepLimits, step_limits


def render(specification: Specification) -> str:
    """The Cython source of a kernel."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(number=number, quoted=_quoted, wrap=_wrap)
    return environment.get_template("kernel.pyx.j2").render(_context(specification))


def _context(specification: Specification) -> dict[str, Any]:
    equation = specification.equation
    terms = [equation.conserved, *equation.flux, *equation.diffusion[0]]
    if any(equation.source) or any(term.has(x, t) for term in terms):
        raise ModelError("kingen cannot yet solve an equation with a source, or with x or t in it.")
    if any(side.kind != "maxwellian" for side in specification.boundary.walls.values()):
        raise ModelError("kingen cannot yet solve a problem with a boundary other than Maxwellian.")
    kinetic = two_waves(physics_of(equation))
    sides = [(SIDES[index], side) for index, side in specification.boundary.walls.items()]
    return {
        "specification": specification,
        "equation": equation,
        "scheme": specification.scheme,
        "limits": _stable_limits(specification),
        "sweep": sweep(specification, kinetic),
        "survey": survey(specification),
        "starting_flux": pointwise.starting_flux(specification, kinetic),
        "primitives": pointwise.primitives(specification),
        "walls": {side: pointwise.maxwellian_ghost(specification, wall.rules) for side, wall in sides},
    }


def _stable_limits(specification: Specification) -> StepLimits:
    limits = step_limits(specification.scheme)
    if limits.transport == 0:
        raise OptionError(
            f"Order {specification.order} with stencil={specification.stencil} and iterations="
            f"{specification.iterations} has no stable step: some waves grow at every CFL number. Leave "
            "`stencil` and `iterations` out, or find a pair whose limit is not 0 with `kingen cfl`."
        )
    return limits


def _quoted(value: Any) -> str:
    """A user's text for a comment: one short line of ASCII."""
    return textwrap.shorten(ascii(str(value))[1:-1], 200, placeholder=" ...")


def _wrap(names: list[str]) -> list[str]:
    return [line.rstrip(",") for line in textwrap.wrap(", ".join(names), 90, break_long_words=False)]
