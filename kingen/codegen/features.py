"""What a kernel has, and how large its arrays are."""

from dataclasses import dataclass

from kingen.codegen.cell import kernel_physics
from kingen.codegen.specification import Specification
from kingen.kinetic.wave_set import TWO_WAVES
from kingen.model.coefficients import coefficients_of
from kingen.model.equation import Equation
from kingen.scheme.schedule import runge_kutta
from kingen.symbolic.lookups import Tabulated

GUARD_ROUNDS = 8
_TILES = {1: 2048, 2: 1024, 3: 1024}  # cells, by the number of equations: a tile fits the second-level cache
_SURVEYED = 6  # cells beyond a face that its limiter reads


@dataclass(frozen=True)
class Features:
    lines: bool  # there is more than one dimension
    cross: bool  # terms in the diffusion
    wrapping: bool  # a tile may be the whole of a periodic grid
    primitives: bool  # other than the conserved variables
    newton: bool  # for primitives with no closed form
    capacities: bool  # the conserved variables depend on x
    diffusion: bool
    source: bool
    fields: bool  # that depend on x
    layers: bool  # jumps in x, at which the viscous flux is a two-point one
    walls: bool
    closures: bool
    volumes: bool  # that differ from cell to cell
    finite_speed: bool
    relaxation: bool  # v is part of the state
    coupled_fluxes: bool  # that is so along several axes
    idle_diffusion: bool  # lines skip the diffusion if the parameters switch it off
    dissipation: bool
    waves: bool  # other than the standard two
    limiter: bool
    smoothing: bool  # every variable diffuses by itself, which may spare the limiter its work
    compact_flux: bool
    blending: bool
    runge_kutta: bool
    corrections: bool


def features(specification: Specification) -> Features:
    equation, boundary = specification.equation, specification.boundary
    coefficients, diffusion = coefficients_of(equation), bool(equation.diffusing_rows)
    relaxation, lines = diffusion and specification.finite_speed, len(equation.axes) > 1
    layers = bool(coefficients.branches) and diffusion and not relaxation
    is_explicit = (
        not specification.finite_speed
        and specification.tableau is None
        and specification.iterations == specification.order
        and runge_kutta(specification.order) is not None
    )
    return Features(
        lines=lines,
        cross=equation.has_cross_terms,
        wrapping=not lines and not boundary.walls,
        primitives=not equation.is_plain,
        newton=kernel_physics(equation).along(0).closed_inverse is None,
        capacities=equation.conserved.has(*equation.axes),
        diffusion=diffusion,
        source=equation.has_source,
        fields=bool(coefficients.values),
        layers=layers,
        walls=bool(boundary.walls),
        closures=boundary.has_closures,
        volumes=bool(boundary.geometry) or any(map(boundary.corrects_weights, boundary.walls)),
        finite_speed=specification.finite_speed,
        relaxation=relaxation,
        coupled_fluxes=relaxation and lines,
        idle_diffusion=lines and diffusion and not relaxation,
        dissipation=specification.limiter or any(specification.scheme.stencil.dissipative),
        waves=specification.waves is not None,
        limiter=specification.limiter,
        smoothing=specification.limiter
        and _diffuses_singly(equation)
        and not _reads_tables_of_state(equation),
        compact_flux=diffusion and not relaxation and (layers or specification.limiter),
        blending=layers or specification.limiter,
        runge_kutta=is_explicit,
        corrections=equation.has_source or not is_explicit,
    )


def _reads_tables_of_state(equation: Equation) -> bool:
    """Then even a brief overshoot may end the run."""
    return any(read.has(*equation.primitives) for read in equation.terms.atoms(Tabulated))


def _diffuses_singly(equation: Equation) -> bool:
    matrices = [row[axis] for axis, row in enumerate(equation.diffusion)]
    is_diagonal = all(set(matrix.todok()) == {(k, k) for k in range(equation.size)} for matrix in matrices)
    return is_diagonal and (equation.size == 1 or equation.is_plain)


def sizes(specification: Specification, has: Features, signals: int) -> dict[str, int]:
    """The kernel's constants."""
    scheme, coefficients = specification.scheme, coefficients_of(specification.equation)
    radius, stages = scheme.stencil.radius, scheme.tableau.stages
    spoiled = radius * (2 if has.diffusion and not has.relaxation else 1)
    axes = len(specification.equation.axes)
    # Lines take one stage, or one round of the guard, at a time.
    rounds = (1 if has.lines else GUARD_ROUNDS) if has.limiter else 0
    reach = rounds + (0 if has.lines else (scheme.iterations - 1) * spoiled)
    halo = reach + max(spoiled, _SURVEYED)
    margin = (halo + 7) // 8 * 8 + 16  # room for the hot loops to run on to whole vectors
    waves = len(specification.waves or TWO_WAVES) if has.relaxation else 1
    staged = 1 + axes * (waves - 1)  # the moments that a step carries through its stages
    tile = (
        512
        if has.lines
        else max(_TILES.get(specification.equation.size, 512) // (2 if has.relaxation else 1), 4 * margin)
    )
    return {
        "AXES": axes,
        "ACCOUNTS": 1 + 2 * axes,
        "BUNDLE": 8,
        "PIECE": 8192,
        "EQUATIONS": specification.equation.size,
        "WAVES": waves,
        "MOMENTS": staged + has.newton,
        "STAGED": staged * specification.equation.size,
        "FLUXES": axes * specification.equation.size,
        "FIELDS": len(coefficients.values) + axes * bool(coefficients.branches),
        "SIGNALS": signals,
        "STAGES": stages if has.corrections else 1,
        "SWEEPS": scheme.iterations,
        "SLOTS": max(stages, scheme.iterations if has.runge_kutta else 0, 3),
        "RADIUS": radius,
        "GHOSTS": max(radius, 3),
        "SPOILED": spoiled,
        "ROUNDS": rounds,
        "REACH": reach,
        "HALO": halo,
        "MARGIN": margin,
        "TILE": tile,
        "WIDTH": tile + 2 * margin + 8,
    }
