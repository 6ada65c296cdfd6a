"""For each verdict, the search for a state that refutes it."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import sympy as sp

from kingen.model.physics import Physics
from kingen.verification.entropy import has_kinks
from kingen.verification.identities import Identity
from kingen.verification.sampling import defects
from kingen.verification.sampling.points import Array, Points, count, join, select
from kingen.verification.sampling.sampler import KINETIC_SPEED, WAVE_NUMBER, Sampler
from kingen.verification.sampling.search import Finding, Search, undefined_state
from kingen.verification.subject import round_trip
from kingen.verification.waves import linear_equation

FREE_RATIO = 10  # of the kinetic speed to the least one, where none is given
_FROZEN_STATES = 3


def real_coefficients(sampler: Sampler) -> Finding:
    subject, states = sampler.subject, sampler.states
    witness = undefined_state(subject.region, subject.variables, sp.ImmutableMatrix(sampler.terms), states)
    return Finding(count(states), witness if count(sampler.regular_states) else select(states, [0]))


def inverse(sampler: Sampler) -> Finding:
    equation = sampler.physics.equation
    return sampler.search(defects.difference, round_trip(equation), sp.ImmutableMatrix(equation.primitives))


def identity(sampler: Sampler, holds: Identity) -> Finding:
    """Exactly, for the linear equations that have the f′ and the D of some states."""
    states = sampler.regular_states
    states = sampler.with_speed(select(states, np.unique(np.arange(_FROZEN_STATES) * count(states) // 8)), 2)
    J, D = sampler.coefficients(states)
    for index in range(count(states)):
        frozen = list(map(_exact, J[:, index])), [list(map(_exact, row)) for row in D[:, :, index]]
        physics = Physics(linear_equation(sampler.subject.equation, *frozen))
        speed = sp.Rational(repr(float(states[KINETIC_SPEED][index])))
        if not holds(_at_speed(sampler.subject.make_kinetic(physics), speed), physics, _are_zero):
            return Finding(count(states), select(states, [index]))
    return Finding(count(states))


def hyperbolicity(sampler: Sampler) -> Finding:
    return sampler.search(defects.complex_speed, sampler.U, sampler.plane[0])


def subcharacteristic(sampler: Sampler) -> Finding:
    states = sampler.with_speed(sampler.states, 1.01)
    return sampler.search(
        defects.not_monotone, sampler.U, sampler.F, sampler.waves, fastest_allowed(sampler), states=states
    )


def max_speed(sampler: Sampler) -> Finding:
    bound = sp.ImmutableMatrix([sampler.physics.equation.max_speed])
    return sampler.search(defects.excess_speed, sampler.U, sampler.F, bound, climb=True)


def kinetic_speed(sampler: Sampler) -> Finding:
    bound = fastest_allowed(sampler)
    states = sampler.at_given_speed()
    fastest = np.argsort(-np.nan_to_num(sampler.fastest(states)), kind="stable")
    states = states if sampler.data is None else select(states, fastest)
    return sampler.search(defects.speed_not_below, sampler.U, sampler.F, bound, states=states)


def parabolicity(sampler: Sampler) -> Finding:
    return sampler.search(defects.negative_diffusivity, sampler.U, sampler.plane[1], climb=True)


def convexity(sampler: Sampler) -> Finding:
    finding = sampler.search(defects.concavity, sampler.U, *sampler.entropy_derivatives, climb=True)
    return _convexity_on_chords(sampler) if has_kinks(sampler.subject) and not finding.witness else finding


def _convexity_on_chords(sampler: Sampler) -> Finding:
    """Between states that are neighbours in one of the primitives, at the same x and t."""
    others = {w: sp.Dummy(f"second {w}", real=True) for w in sampler.subject.equation.primitives}
    sorted_states = join([select(sampler.states, np.argsort(sampler.states[w])) for w in others])
    pairs = sorted_states | {other: np.roll(sorted_states[w], 1) for w, other in others.items()}
    region = [
        *sampler.subject.region,
        *(replace(c, margin=c.margin.xreplace(others)) for c in sampler.subject.region),
    ]
    first = [sampler.physics.equation.conserved, sampler.U, sampler.entropy_derivatives[0]]
    inputs = [*first, *(matrix.xreplace(others) for matrix in first)]
    return Search(region, [*others, *others.values()], inputs, defects.falling_slope).among(pairs)


def symmetry(sampler: Sampler) -> Finding:
    return sampler.search(defects.asymmetry, sampler.U, sampler.plane[0], *sampler.entropy_derivatives)


def dissipation(sampler: Sampler) -> Finding:
    return sampler.search(
        defects.entropy_production, sampler.U, sampler.B, *sampler.entropy_derivatives, climb=True
    )


def equation_stability(sampler: Sampler) -> Finding:
    k = sp.ImmutableMatrix([WAVE_NUMBER])
    return sampler.search(
        defects.growth, sampler.U, *sampler.plane, k, states=sampler.with_modes(sampler.states)
    )


def kinetic_stability(sampler: Sampler) -> Finding:
    states = sampler.with_modes(with_kinetic_speed(sampler))
    inputs = sampler.U, sampler.F, sampler.B, sp.ImmutableMatrix([WAVE_NUMBER]), sampler.waves
    return sampler.search(defects.kinetic_growth, *inputs, states=states)


def with_kinetic_speed(sampler: Sampler) -> Points:
    is_free = sampler.subject.kinetic_speed is None
    return sampler.with_speed(sampler.states, FREE_RATIO) if is_free else sampler.at_given_speed()


def fastest_allowed(sampler: Sampler) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix([KINETIC_SPEED / sampler.subject.waves.least_ratio])


def _exact(matrix: Array) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix([[sp.Rational(f"{value:.12g}") for value in row] for row in matrix])


def _at_speed(kinetic: Any, speed: sp.Rational) -> Any:
    def put(value: Any) -> Any:
        return (
            tuple(map(put, value))
            if isinstance(value, tuple)
            else value.xreplace({kinetic.kinetic_speed: speed})
        )

    return replace(kinetic, **{field.name: put(getattr(kinetic, field.name)) for field in fields(kinetic)})


def _are_zero(entries: Any) -> bool:
    return all(sp.expand(entry) == 0 for entry in entries)
