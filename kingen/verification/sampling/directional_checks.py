"""The searches on the kinetic model in two and three dimensions."""

import numpy as np
import sympy as sp

from kingen.verification.sampling import directional_defects
from kingen.verification.sampling.checks import fastest_allowed, with_kinetic_speed
from kingen.verification.sampling.directions import in_one_direction, unit
from kingen.verification.sampling.points import count, select
from kingen.verification.sampling.sampler import WAVE_NUMBER, Sampler
from kingen.verification.sampling.search import Finding
from kingen.verification.sampling.states import STATES


def subcharacteristic(sampler: Sampler) -> Finding:
    inputs = sampler.U, sampler.F, _normal(sampler), sampler.waves, fastest_allowed(sampler)
    states = sampler.with_speed(sampler.states, 1.01)
    return sampler.search(directional_defects.not_monotone, *inputs, states=states)


def kinetic_stability(sampler: Sampler) -> Finding:
    """On no more states than usual, as a problem's data fill a whole grid."""
    states = with_kinetic_speed(sampler)
    states = select(states, np.sort(np.random.default_rng(0).permutation(count(states))[:STATES]))
    states = in_one_direction(sampler.with_modes(states), sampler.subject.direction)
    inputs = (
        sampler.U,
        sampler.F,
        sampler.B,
        _normal(sampler),
        sp.ImmutableMatrix([WAVE_NUMBER]),
        sampler.waves,
    )
    return sampler.search(directional_defects.kinetic_growth, *inputs, states=states)


def _normal(sampler: Sampler) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix(unit(sampler.subject.direction))
