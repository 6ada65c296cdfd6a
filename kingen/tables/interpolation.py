"""The curves through measured points."""

import numpy as np

from kingen.tables.curve import Array, Curve

KINDS = ("smooth", "linear", "hold")


def interpolate(name: str, points: Array, values: Array, kind: str, is_bounded: bool) -> Curve:
    """The points must rise. Beyond them the curve keeps its end values.

    >>> float(interpolate("k", np.array([0.0, 2.0]), np.array([1.0, 5.0]), "linear", True)(0.5))
    2.0
    """
    widths = np.diff(points)
    secants = np.diff(values) / widths
    higher = {"hold": [], "linear": [secants]}[kind] if kind != "smooth" else _hermite(widths, secants)
    powers = np.array([np.append(values[0], values), *(np.pad(column, 1) for column in higher)]).T
    limits = (float(points[0]), float(points[-1])) if is_bounded else (-np.inf, np.inf)
    return Curve(name, points, powers, limits, clamps=is_bounded, is_interpolant=True)


def _hermite(widths: Array, secants: Array) -> list[Array]:
    slopes = _monotone_slopes(widths, secants)
    before, after = slopes[:-1], slopes[1:]
    return [before, (3 * secants - 2 * before - after) / widths, (before + after - 2 * secants) / widths**2]


def _monotone_slopes(widths: Array, secants: Array) -> Array:
    """PCHIP's: a weighted harmonic mean of the two secants, and 0 at an extremum. None exceeds 3 secants."""
    if len(secants) == 1:
        return np.repeat(secants, 2)
    left, right = secants[:-1], secants[1:]
    p, q = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
    with np.errstate(all="ignore"):
        inner = np.where(np.sign(left) * np.sign(right) > 0, (p + q) / (p / left + q / right), 0)
    return np.array([_end_slope(widths, secants), *inner, _end_slope(widths[::-1], secants[::-1])])


def _end_slope(widths: Array, secants: Array) -> float:
    """That of the parabola through three points, kept between 0 and 3 secants."""
    slope = secants[0] + (secants[0] - secants[1]) * widths[0] / (widths[0] + widths[1])
    return float(np.clip(slope, min(0, 3 * secants[0]), max(0, 3 * secants[0])))
