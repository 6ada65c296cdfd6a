"""`Solution.at`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kingen.errors import OptionError
from kingen.grid.axes import AXIS_NAMES, Array, beyond_x, position_text
from kingen.results.probing import among, is_near, probe, read_points, resample
from kingen.solution import Field, Solution, series_of

_Choice = tuple[Callable[[Array], Array], list[Array]]  # what becomes of a field, and of the axes


def select(solution: Solution, positions: Sequence[Any], t: Any) -> Solution:
    """`positions` has what was given for x, y and z."""
    saved = solution.t
    times = None if t is None else _read_times(t, saved)
    points = {
        axis: _read_axis(solution, axis, given) for axis, given in enumerate(positions) if given is not None
    }
    in_space, axes = (_among_probes if is_scattered(solution) else _along_axes)(solution, points)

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
    if not points:
        return result
    shape = (len(axes[0]),) if is_scattered(solution) else tuple(map(len, axes))
    return off_grid(result, axes, shape, {*solution._origin.chosen, *points})


def _read_times(given: Any, saved: Array) -> Array:
    times = read_points(given, "`t`", (saved[0], saved[-1]), "the saved times")
    if (np.diff(times) <= 0).any():
        raise OptionError(f"`t` must be increasing, not {np.array2string(times, threshold=8)}. Sort it.")
    return times


def _read_axis(solution: Solution, axis: int, given: Any) -> Array:
    name, domain = AXIS_NAMES[axis], solution._origin.domain
    if axis >= len(domain):
        raise OptionError(f"The solution is {len(domain)}-D, so it has no axis {name}. Drop `{name}`.")
    return read_points(given, f"`{name}`", domain[axis], "the domain")


def is_scattered(solution: Solution) -> bool:
    """Whether its axes list the coordinates of probes, and span no grid."""
    return solution.weights.ndim < len(solution.axes)


def off_grid(
    solution: Solution, axes: Sequence[Array], shape: tuple[int, ...], chosen: Iterable[int]
) -> Solution:
    """Chosen positions have no quadrature."""
    origin = replace(solution._origin, chosen=tuple(sorted(chosen)))
    return replace(solution, x=axes[0], **beyond_x(axes), weights=np.full(shape, np.nan), _origin=origin)


def _along_axes(solution: Solution, points: Mapping[int, Array]) -> _Choice:
    origin = solution._origin

    def in_space(values: Array) -> Array:
        for axis, wanted in points.items():
            if axis in origin.chosen:
                values = values.take(among(solution.axes[axis], wanted, AXIS_NAMES[axis]), axis=1 + axis)
            else:
                found = probe(
                    values.swapaxes(1 + axis, -1), origin.domain[axis], wanted, origin.periodic[axis]
                )
                values = found.swapaxes(1 + axis, -1)
        return values

    return in_space, [points.get(axis, stored) for axis, stored in enumerate(solution.axes)]


def _among_probes(solution: Solution, points: Mapping[int, Array]) -> _Choice:
    """Those that have one of the wanted coordinates along each axis."""
    is_kept = np.ones(len(solution.x), dtype=bool)
    for axis, wanted in points.items():
        is_kept &= is_near(solution.axes[axis], wanted).any(axis=0)
    if not is_kept.any():
        raise OptionError(
            f"None of this solution's probes lies there: the first is at {position_text(a[0] for a in solution.axes)}. "
            "Add the position to `probes`, or call `at` on a solution of the whole grid."
        )
    return partial(np.compress, is_kept, axis=-1), [axis[is_kept] for axis in solution.axes]
