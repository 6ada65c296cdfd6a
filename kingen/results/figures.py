"""A few figures of a solution's last saved time. It is read in pieces, since it may not fit in memory."""

from collections.abc import Iterator

import numpy as np

from kingen.grid.axes import Array
from kingen.results.result import Field, Result, series_of
from kingen.results.rows import piece, pieces


def last_figures(solution: Result, name: str) -> dict[str, float]:
    """The least and the largest value, and on a grid the total."""
    found = [(v.min(), v.max(), np.vdot(v, w)) for v, w in _last(solution, solution._fields, name)]
    lows, highs, totals = np.transpose(found)
    figures = {"min": float(lows.min()), "max": float(highs.max())}
    return figures | ({"total": float(totals.sum())} if solution._origin.on_grid else {})


def last_error(solution: Result, name: str) -> float:
    """As `solution.error(name)[-1]`."""
    both = zip(_last(solution, solution._fields, name), _last(solution, solution._exact, name), strict=True)
    found = [(np.vdot((v - e) ** 2, w), np.vdot(e**2, w), w.sum()) for (v, w), (e, _) in both]
    difference, reference, volume = np.sum(found, axis=0)
    return float(np.sqrt(difference / (reference if reference > 0 else volume)))


def _last(solution: Result, fields: dict[str, Field], name: str) -> Iterator[tuple[Array, Array]]:
    """Values and their weights."""
    series, time = series_of(fields, name), slice(len(solution.t) - 1, len(solution.t))
    for box in pieces(solution.weights.shape):
        values = piece(series, (time, *box))[0]
        yield values, solution.weights[box] if solution._origin.on_grid else np.ones(values.shape)
