"""Fills the Jinja templates: Python does the algebra, and the templates loop and substitute."""

import textwrap
from ctypes import sizeof
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import jinja2

from kingen import layout
from kingen.codegen.features import GUARD_ROUNDS, Features, features, sizes
from kingen.codegen.limits import has_mixed_walls, least_speed_at_closures, monotone_limits, stable_limits
from kingen.codegen.moments import moment_context
from kingen.codegen.pointwise import Pointwise
from kingen.codegen.printer import number
from kingen.codegen.records import members
from kingen.codegen.relaxation import relaxation
from kingen.codegen.roles import Roles
from kingen.codegen.signals import Signals
from kingen.codegen.specification import Specification
from kingen.codegen.survey import Survey, joined, survey
from kingen.codegen.walls import WallCode
from kingen.paths import TEMPLATES
from kingen.scheme import schedule
from kingen.scheme.closure import END_WEIGHTS, closure
from kingen.symbolic.forms import has_slots


@dataclass(frozen=True)
class _Axis:
    name: str
    physics: Pointwise
    survey: Survey

    @classmethod
    def of(cls, specification: Specification, has: Features) -> "_Axis":
        name = specification.equation.axes[specification.axis].name
        return cls(name, Pointwise(specification, has), survey(specification, has))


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
    has, signals = features(specification), Signals(specification)
    walls, limits = specification.boundary.walls, stable_limits(specification, has)
    axes = [
        _Axis.of(replace(specification, axis=axis), has) for axis in range(len(specification.equation.axes))
    ]
    physics = axes[0].physics
    context = {
        "specification": specification,
        "equation": specification.equation,
        "geometry": specification.boundary.geometry,
        "has": has,
        "w": "w" if has.primitives else "u",
        "phi": "phi" if has.capacities else "u",
        "sizes": sizes(specification, has, len(signals)),
        "limits": limits,
        "monotone": monotone_limits(specification, limits),
        "has_mixed_walls": has_mixed_walls(specification),
        "at_closures": least_speed_at_closures(specification),
        "axes": axes,
        "physics": physics,
        "roles": Roles(specification),
        "guard_rounds": GUARD_ROUNDS,
        "finishes": has.newton or (has.limiter and bool(physics.clip.inside)),
        "survey": joined([axis.survey for axis in axes]),
        "relaxation": relaxation(specification) if has.relaxation else None,
        "sides": [WallCode(specification, index, side, signals) for index, side in walls.items()],
        "signals": signals.listing(),
    }
    context |= moment_context(specification)
    return context | _layout() | _scheme(specification, has) | {"parts": _parts(context, has)}


def _layout() -> dict[str, Any]:
    records = (layout.Grid, layout.Part, layout.Control, layout.Clock, layout.Peaks)
    return {
        "records": {record.__name__: members(record) for record in records},
        "record": members(layout.Record),
        "record_size": sizeof(layout.Record),
        "enumerations": (layout.Account, layout.Request, layout.Fault),
    }


def _scheme(specification: Specification, has: Features) -> dict[str, Any]:
    scheme, rows = specification.scheme, schedule.runge_kutta(specification.order)
    return {
        "scheme": scheme,
        "differences": [near - far for near, far in pairwise([*scheme.stencil.central, 0])],
        "runge_kutta": None
        if rows is None
        else {"rows": rows, "instants": schedule.runge_kutta_instants(rows)},
        "correction_instants": schedule.correction_instants(scheme) if has.corrections else None,
        "sample_times": schedule.SAMPLE_TIMES,
        "sample_mean": schedule.SAMPLE_MEAN,
        "closure": closure(scheme.stencil.radius),
        "end_weights": END_WEIGHTS,
    }


def _parts(context: dict[str, Any], has: Features) -> list[str]:
    """The templates of this kernel, in their order."""
    is_looped = has.relaxation and context["relaxation"].is_looped
    wanted = {
        "declarations": True,
        "tile_records": True,
        "run_record": True,
        "arithmetic": True,
        "lookup": has_slots(context["specification"]),
        "dense": has.source or any(side.unknowns for side in context["sides"]),
        "tables": True,
        "faces": True,
        "spectral_bound": context["survey"].blocks,
        "inversion": has.newton,
        "physics": True,
        "local_system": is_looped,
        "relaxation": has.relaxation,
        "stiff": has.source,
        "tiles": True,
        "threads": True,
        "ranks": True,
        "closure": has.walls,
        "walls": has.walls,
        "limiter": has.blending,
        "survey": True,
        "moments": has.waves,
        "evaluation": True,
        "ranges": True,
        "ledger": True,
        "guard": has.limiter,
        "integration": not has.lines,
        "tile_step": not has.lines,
        "lines": has.lines,
        "line_rates": has.lines,
        "line_stages": has.lines,
        "line_relaxation": has.coupled_fluxes,
        "line_guard": has.lines and has.limiter,
        "line_step": has.lines,
        "control": True,
        "stepping": True,
        "interface": True,
    }
    return [name for name, is_wanted in wanted.items() if is_wanted]


def _quoted(value: Any) -> str:
    """A user's text for a comment: one short line of ASCII."""
    return textwrap.shorten(ascii(str(value))[1:-1], 200, placeholder=" ...")


def _wrap(names: list[str]) -> list[str]:
    return [line.rstrip(",") for line in textwrap.wrap(", ".join(names), 90, break_long_words=False)]
