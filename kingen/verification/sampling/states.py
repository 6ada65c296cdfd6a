"""Draws admissible states: plain ones, ones near each landmark, and ones on every scale."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from kingen.model.constraints import Constraint
from kingen.symbolic.calculus import jacobian
from kingen.verification.sampling.landmarks import landmarks
from kingen.verification.sampling.points import (
    Array,
    Points,
    admits,
    count,
    evaluate,
    join,
    select,
    with_constants,
)

STATES = 2000
_PLAIN = np.array([1, 0, -1, 2, -2, 0.5, -0.5, 10, 0.1])
_REPAIRS = 150


def draw_states(
    variables: Sequence[sp.Symbol],
    region: Sequence[Constraint],
    expressions: Sequence[sp.Expr],
    constants: Mapping[sp.Symbol, float],
) -> Points:
    """The same ones each time, the plainest first. There may be none."""
    random = np.random.default_rng(0)
    expressions = [*(constraint.margin for constraint in region), *expressions]
    points = {}
    for variable in variables:
        own = [c for c in region if c.margin.free_symbols <= {variable, *constants}]
        pools = _pools(landmarks(variable, expressions, constants), random)
        kept = [pool[admits(own, with_constants({variable: pool}, constants))] for pool in pools]
        points[variable] = _mix([pool for pool in kept if pool.size] or pools, random)
    points = _repair(with_constants(points, constants), variables, region, random)
    points = join([points, _between(points, variables, random)])
    points = select(points, admits(region, points))
    _, distinct = np.unique([points[variable] for variable in variables], axis=1, return_index=True)
    points = select(points, np.sort(distinct)[:STATES])
    return select(
        points, np.argsort(sum(_oddness(points[variable]) for variable in variables), kind="stable")
    )


def _pools(marks: Array, random: "np.random.Generator") -> list[Array]:
    """Values of one variable, of several kinds."""
    size = 2 * STATES

    def spread(low: float, high: float) -> Array:
        return random.choice([-1, 1], size) * 10 ** random.uniform(low, high, size)

    near = random.choice(marks, size)
    gaps = random.integers(max(len(marks) - 1, 1), size=size)
    between = np.interp(gaps + random.random(size), np.arange(len(marks)), marks)
    close = near + np.where(near, abs(near), 1) * spread(-9, 1)
    return [
        np.append(_PLAIN, marks),
        2 * random.normal(size=size),
        spread(-2, 2),
        between,
        close,
        spread(-12, 12),
    ]


def _mix(pools: Sequence[Array], random: "np.random.Generator") -> Array:
    """In the first half, all variables are of one kind. In the second, each is of its own."""
    alike = np.concatenate([random.choice(pool, STATES // len(pools)) for pool in pools])
    mixed = random.permutation(np.concatenate([random.choice(pool, STATES) for pool in pools]))
    return np.concatenate([alike, mixed])[: 2 * STATES].reshape(2, -1).T.ravel()


def _repair(
    points: Points,
    variables: Sequence[sp.Symbol],
    region: Sequence[Constraint],
    random: "np.random.Generator",
) -> Points:
    """Move states across the inequalities that they break, by Newton steps that overshoot a little."""
    rows = [sp.ImmutableMatrix([c.margin, *jacobian([c.margin], variables)]) for c in region]
    for _ in range(_REPAIRS):
        outside = np.flatnonzero(~admits(region, points))
        if outside.size <= count(points) // 4:
            break
        for row in rows:
            margin, *gradient = evaluate(row, select(points, outside))[..., 0].T
            length = np.minimum(margin, 0) * random.uniform(1, 2, outside.size) / sum(g**2 for g in gradient)
            for variable, slope in zip(variables, gradient, strict=True):
                points[variable][outside] -= np.nan_to_num(length * slope)
    return select(points, admits(region, points))


def _between(points: Points, variables: Sequence[sp.Symbol], random: "np.random.Generator") -> Points:
    """States on the chords between others, which fill a set that few draws have hit."""
    if not count(points):
        return points
    first, second = (select(points, random.integers(count(points), size=STATES)) for _ in range(2))
    share = random.random(STATES)
    return first | {w: first[w] + share * (second[w] - first[w]) for w in variables}


def _oddness(values: Array) -> Array:
    magnitude = abs(np.log10(np.where(values, abs(values), 2)))
    return magnitude + 0.1 * (values < 0) + ~np.isin(values, _PLAIN)
