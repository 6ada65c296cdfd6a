"""`Solution.at`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kingen.errors import OptionError
from kingen.results.probing import among, probe, read_points, resample
from kingen.results.solution import Field, Solution, series_of
from kingen.runtime.state import Array


def select(solution: Solution, x: Any, t: Any) -> Solution:
    saved, origin = solution.t, solution._origin
    times = None if t is None else _read_times(t, saved)
    points = None if x is None else read_points(x, "`x`", origin.domain[0], "the domain")
    in_space = _in_space(solution, points)

    def field(fields: dict[str, Field], name: str) -> Array:
        return resample(series_of(fields, name), saved, times, in_space)

    def at_ends(fields: dict[str, Field]) -> dict[str, Field]:
        return {
            n: resample(np.transpose(series_of(fields, n)[:]), saved, times, np.asarray).T for n in fields
        }

    result = replace(
        solution,
        t=saved if times is None else times,
        speeds=None if solution.speeds is None else resample(solution.speeds, saved, times, np.asarray),
        _fields={name: field(solution._fields, name) for name in solution._fields},
        _exact={name: partial(field, solution._exact, name) for name in solution._exact},
        _fluxes=at_ends(solution._fluxes),
        _accounts=at_ends(solution._accounts),
    )
    return result if points is None else off_grid(result, points)


def _read_times(given: Any, saved: Array) -> Array:
    times = read_points(given, "`t`", (saved[0], saved[-1]), "the saved times")
    if (np.diff(times) <= 0).any():
        raise OptionError(f"`t` must be increasing, not {np.array2string(times, threshold=8)}. Sort it.")
    return times


def off_grid(solution: Solution, points: Array) -> Solution:
    """Chosen positions have no quadrature."""
    origin = replace(solution._origin, on_grid=False)
    return replace(solution, x=points, weights=np.full(len(points), np.nan), _origin=origin)


def _in_space(solution: Solution, points: Array | None) -> Callable[[Array], Array]:
    origin = solution._origin
    if points is None:
        return np.asarray
    if origin.on_grid:
        return partial(probe, domain=origin.domain[0], points=points, is_periodic=origin.periodic[0])
    return partial(np.take, indices=among(solution.x, points), axis=-1)
