"""The derived objects of a model of two or three dimensions, by direction."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import sympy as sp

from kingen.model.display import latex, text
from kingen.model.physics import Physics
from kingen.verification.subject import Subject
from kingen.verification.writing import (
    CONDITION,
    NUMERICAL_SPEEDS,
    Row,
    Written,
    condition,
    eigenvalues,
    general_condition,
    listed,
    named,
)

_K = "K_ij = m₂′_ij − f_i′ f_j′", "K_{ij} = (m_2')_{ij} - f_i' f_j'"
_T = "T = D K⁻¹", "T = D K^{-1}"
_COLLISIONS = (
    "F − M = Σ_j M′ (speed_j − f_j′) β_j, with β = K⁻¹ (v − f); the fluxes v relax to f in the times T",
    r"F - M = \sum_j M' (a_j - f_j') \beta_j, \quad \beta = K^{-1} (v - f), \quad "
    r"\text{the fluxes } v \text{ relax to } f \text{ in the times } T",
)


def directional_table(subject: Subject) -> list[Row]:
    """Each title, how to derive its formula, and the definition that stands in for it."""
    is_scalar = subject.equation.size == 1  # for a system, K is dense and T has no closed form
    return [
        *_coefficients(subject),
        (CONDITION, lambda: condition(subject), general_condition(subject)),
        ("Maxwellians", lambda: _maxwellians(subject), _general_maxwellians(subject)),
        ("Second moment", lambda: None, _second_moment(subject)),
        ("Kinetic diffusion", lambda: named(("K =",) * 2, subject.kinetic.K) if is_scalar else None, _K),
        ("Relaxation times", lambda: named(_T, subject.kinetic.T, defined=True) if is_scalar else None, _T),
        ("Collisions", lambda: None, _COLLISIONS),
    ]


def _coefficients(subject: Subject) -> Iterator[Row]:
    physics, axes = subject.physics, list(enumerate(subject.equation.axes))
    for i, x in axes:
        name = f"f_{x}′ = ∂f_{x}/∂u", rf"f_{x}' = \partial f_{x} / \partial u"
        yield f"Jacobian along {x}", partial(_matrix, name, physics.along(i), "jacobian"), name
    for (i, x), (j, y) in product(axes, repeat=2):
        if i == j or subject.equation.diffusion[i][j].todok():
            name = (
                f"D_{x}{y} = ∂(viscous flux along {x})/∂u_{y}",
                rf"D_{{{x}{y}}} = \partial(\text{{viscous flux along }} {x}) / \partial u_{y}",
            )
            yield f"Diffusion ({x}, {y})", partial(_matrix, name, physics.along(i, j), "diffusion"), name
    for i, x in axes:
        yield f"Wave speeds along {x}", partial(_wave_speeds, physics.along(i)), NUMERICAL_SPEEDS


def _matrix(name: Written, physics: Physics, attribute: str) -> Written | None:
    return named(name, getattr(physics, attribute))


def _wave_speeds(physics: Physics) -> Written | None:
    return eigenvalues(physics.wave_speeds)


def _maxwellians(subject: Subject) -> Written | None:
    waves = zip(subject.kinetic.speeds, subject.kinetic.maxwellians, strict=True)
    return listed([named((f"M{text(speed)} =", f"M_{{{latex(speed)}}} ="), value) for speed, value in waves])


def _general_maxwellians(subject: Subject) -> Written:
    a, number = subject.waves.a, 2 * len(subject.direction)
    return (
        f"M(±{text(a)} e_i) = u/{number} ± f_i/(2*{text(a)})",
        rf"M_{{\pm {latex(a)} e_i}} = \frac{{u}}{{{number}}} \pm \frac{{f_i}}{{2 {latex(a)}}}",
    )


def _second_moment(subject: Subject) -> Written:
    value = subject.waves.moment(2)[0] * sp.Symbol("u")
    return f"m₂_ij = δ_ij {text(value)}", rf"(m_2)_{{ij}} = \delta_{{ij}} {latex(value)}"
