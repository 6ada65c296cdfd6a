"""`probes`: positions anywhere in the domain, as an array of shape (axes, probes)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kingen.errors import OptionError
from kingen.grid.axes import AXIS_NAMES, Array
from kingen.model.expressions import is_sequence
from kingen.results.origin import Origin
from kingen.results.probing import probe, read_points, resample
from kingen.results.selection import off_grid
from kingen.solution import Field, Solution, series_of


def read_probes(given: Any, intervals: Sequence[tuple[float, float]]) -> Array:
    """In more dimensions, one position or a list of them."""
    if len(intervals) == 1:
        return read_points(given, "`probes`", intervals[0], "the domain")[None]
    listed = list(given) if is_sequence(given) else []
    listed = listed if any(map(is_sequence, listed)) else [listed]
    if not all(is_sequence(position) and len(position) == len(intervals) for position in listed):
        form = f"({', '.join(AXIS_NAMES[: len(intervals)])})"
        example = [tuple((low + high) / 2 for low, high in intervals)]
        raise OptionError(f"`probes` must list positions {form}, as in {example}, not {given!r:.80}.")
    axes = zip(AXIS_NAMES, zip(*listed, strict=True), intervals, strict=False)
    return np.array([read_points(axis, f"the {n} of `probes`", ends, "the domain") for n, axis, ends in axes])


def as_option(probes: Array) -> list[Any]:
    """In the form that `solve` takes."""
    return probes.T.tolist() if len(probes) > 1 else probes[0].tolist()


def at_probes(values: Array, origin: Origin, probes: Array) -> Array:
    """The axes of the grid, which come last, give way to one of the probes."""
    if len(probes) == 1:
        return probe(values, origin.domain[0], probes[0], origin.periodic[0])
    return np.stack([_at_one(values, origin, position) for position in probes.T], axis=-1)


def _at_one(values: Array, origin: Origin, position: Array) -> Array:
    for axis in reversed(range(len(position))):
        values = probe(values, origin.domain[axis], position[axis : axis + 1], origin.periodic[axis])[..., 0]
    return values


def placed_at(solution: Solution, probes: Array) -> Solution:
    """For a solution whose fields are already those at the probes."""
    return off_grid(solution, list(probes), probes.shape[1:], range(len(probes)))


def probed(solution: Solution, probes: Array) -> Solution:
    """Of a solution on the whole grid."""

    def field(fields: dict[str, Field], name: str) -> Array:
        in_space = partial(at_probes, origin=solution._origin, probes=probes)
        return resample(series_of(fields, name), solution.t, None, in_space)

    fields: dict[str, Field] = {name: field(solution._fields, name) for name in solution}
    exact: dict[str, Field] = {name: partial(field, solution._exact, name) for name in solution._exact}
    return placed_at(replace(solution, _fields=fields, _exact=exact), probes)
