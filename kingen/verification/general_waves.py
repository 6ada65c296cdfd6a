"""The searches for Maxwellians that are not sums of u and f, and so must be evaluated state by state."""

from collections.abc import Iterable

import numpy as np
import sympy as sp

from kingen.symbolic.calculus import jacobian
from kingen.verification.identities import Identity
from kingen.verification.sampling.checks import FREE_RATIO
from kingen.verification.sampling.linear_algebra import eigenvalues, imaginary, real, solve
from kingen.verification.sampling.points import Array, count, select
from kingen.verification.sampling.sampler import KINETIC_SPEED, Sampler
from kingen.verification.sampling.search import Finding

_STATES = 3
_DIGITS = 60


def identity(sampler: Sampler, holds: Identity) -> Finding:
    """At a few states, to many digits."""
    subject, states = sampler.subject, sampler.regular_states
    states = select(states, np.unique(np.arange(_STATES) * count(states) // 8))
    for index in range(count(states)):
        values = {symbol: sp.Float(float(found[index]), _DIGITS) for symbol, found in states.items()}
        values[subject.kinetic.kinetic_speed] = (1000 * sp.pi).evalf(_DIGITS)

        def are_zero(entries: Iterable[sp.Expr], values: dict = values) -> bool:
            numbers = (sp.sympify(entry).xreplace(values).evalf(_DIGITS) for entry in entries)
            return not any(number.is_comparable and abs(number) > 1e-20 for number in numbers)

        if not holds(subject.kinetic, subject.physics, are_zero):
            return Finding(count(states), select(states, [index]))
    return Finding(count(states))


def subcharacteristic(sampler: Sampler) -> Finding:
    kinetic, primitives = sampler.subject.kinetic, sampler.subject.equation.primitives
    matrices = [sp.ImmutableMatrix(kinetic.speeds), *(jacobian(m, primitives) for m in kinetic.maxwellians)]
    inputs = [matrix.xreplace({kinetic.kinetic_speed: KINETIC_SPEED}) for matrix in matrices]
    if sampler.subject.kinetic_speed is None:
        speed = sampler.fastest(sampler.states)
        states = sampler.states | {KINETIC_SPEED: FREE_RATIO * np.where(speed > 0, speed, 1)}
    else:
        states = sampler.at_given_speed()
    return sampler.search(_not_monotone, sampler.U, sampler.F, *inputs, states=states)


def _not_monotone(U: Array, F: Array, speeds: Array, *maxwellians: Array) -> Array:
    """How far the eigenvalues of each M′ and of K/a² are from the positive axis."""
    J, slopes = solve(U, F), [solve(U, maxwellian) for maxwellian in maxwellians]
    squares = [speeds[:, i, 0, None, None] ** 2 for i in range(len(slopes))]
    K = sum(square * slope for square, slope in zip(squares, slopes, strict=True)) - J @ J
    values = np.concatenate([eigenvalues(matrix) for matrix in (*slopes, K / sum(squares))], axis=1)
    return np.maximum(abs(imaginary(values)), -real(values)).max(axis=1, keepdims=True)
