"""Draws directions for states. A direction is a vector of any length, so that a witness has plain numbers."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from kingen.verification.sampling.points import Points, count, join, select


def unit(direction: Sequence[sp.Symbol]) -> list[sp.Expr]:
    length = sp.sqrt(sum(component**2 for component in direction))
    return [component / length for component in direction]


def in_many_directions(states: Points, direction: Sequence[sp.Symbol]) -> Points:
    """Each state along every axis, on a diagonal, at random, and near an axis, as anisotropy needs."""
    random, shape = np.random.default_rng(0), (len(direction), count(states))
    axes = [np.broadcast_to(axis[:, None], shape) for axis in np.eye(len(direction))]
    signs = random.choice([-1.0, 1.0], shape)
    signs[0] = 1
    spread = signs * 10 ** random.uniform(-3, 3, shape)
    kinds = [*axes, signs, random.normal(size=shape).round(3), spread / abs(spread).max(axis=0)]
    return join([states | dict(zip(direction, kind, strict=True)) for kind in kinds])


def in_one_direction(states: Points, direction: Sequence[sp.Symbol]) -> Points:
    """Each state in one of those directions, for the searches that cost most."""
    many, size = in_many_directions(states, direction), count(states)
    return select(
        many, np.arange(size) + size * np.random.default_rng(0).integers(count(many) // size, size=size)
    )
