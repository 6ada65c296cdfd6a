"""Halve intervals of time until a cubic through four Gauss nodes follows a given forcing on each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kingen.errors import warn
from kingen.grid.axes import Array
from kingen.planning.crossings import MOST_BREAKPOINTS

Forcing = Callable[[Array], Array]  # It maps times to values of shape (positions, times).

_NODES = np.polynomial.legendre.leggauss(4)[0]
# They lie near the peaks of the error, and off any lattice.
_CHECKS = np.array([-0.998, -0.62, 0.03, 0.65, 0.998])
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_DEEPEST = 30  # Only a singular point, such as that of √t, exhausts so many halvings.
# In an interval of so many ulps the checks stay clear of the ends, where the branch is in doubt.
_SHORTEST = 2**13
_BATCH = 2**14  # Fitting so many intervals at once bounds the memory.
_NOISE = 32 * np.finfo(float).eps  # The values of a forcing carry this much relative round-off.


def resolving_times(forcing: Forcing, edges: Array, samples: Array, tolerance: float) -> Array:
    """Return where to split the intervals between `edges`, for an error of `tolerance` times the range.

    The sorted `samples` show what lies between the nodes of a long interval.
    """
    ulp = np.spacing(abs(edges).max())
    samples = samples[np.searchsorted(edges, samples - 8 * ulp) == np.searchsorted(edges, samples + 8 * ulp)]
    low, high = edges[:-1], edges[1:]
    samples = np.union1d(samples, _starts(forcing, low[high - low > _SHORTEST * ulp], ulp))
    values = forcing(samples)
    extent = _range(np.hstack([values, forcing((low + high) / 2)]))
    fit = _Fit(forcing, samples, values, tolerance * extent, ulp)
    found = np.empty(0)
    for _ in range(_DEEPEST):
        split = high - low > _SHORTEST * ulp
        for start in range(0, len(low), _BATCH):
            batch = slice(start, start + _BATCH)
            split[batch] &= fit.fails(low[batch], high[batch])
        if len(found) + split.sum() > MOST_BREAKPOINTS:
            warn(
                f"The equation or its boundary varies too fast in t for {MOST_BREAKPOINTS:,} steps to follow it from "
                f"t = {edges[0]:g} to {edges[-1]:g}, so the result may be inaccurate. Shorten the run."
            )
            break
        middle = (low[split] + high[split]) / 2
        found = np.append(found, middle)
        low, high = np.append(low[split], middle), np.append(middle, high[split])
    return found


def _starts(forcing: Forcing, low: Array, ulp: float) -> Array:
    """Return times just inside each interval, where a fast decay shows. A pole would swamp the range."""
    first, second = forcing(low + 16 * ulp), forcing(low + 32 * ulp)
    return low[~(abs(first) > 1.01 * abs(second)).any(axis=0)] + 16 * ulp


def _range(values: Array) -> float:
    """Return the largest change in time at one position."""
    return float(np.nan_to_num(np.fmax.reduce(np.fmax.reduce(values, 1) - np.fmin.reduce(values, 1))))


@dataclass(frozen=True)
class _Fit:
    """NaN stands for each value that is not finite, and fails no comparison."""

    forcing: Forcing
    samples: Array
    values: Array
    allowed: float
    ulp: float

    def fails(self, low: Array, high: Array) -> np.ndarray:
        centre, radius = (low + high) / 2, (high - low) / 2
        times = centre[:, None] + radius[:, None] * np.append(_NODES, _CHECKS)
        values = self.forcing(times.ravel()).reshape(-1, *times.shape)
        cubics = values[..., :4] @ _TO_POWERS.T
        # No cubic gets below the round-off in the values, nor below that in the times.
        noise = _NOISE * abs(cubics[..., 0]) + 8 * self.ulp * abs(cubics[..., 1]) / radius
        allowed = self.allowed + noise
        errors = abs(_cubic(cubics[..., None, :], _CHECKS) - values[..., 4:])
        # An interval in which the forcing starts or ceases to exist is split, to judge the rest of it.
        is_partial = np.isnan(errors).any(axis=2) & ~np.isnan(values).all(axis=2)
        failed = ((errors > allowed[..., None]).any(axis=2) | is_partial).max(axis=0)
        owner, index = self._samples_in(low, np.where(failed, low, high))
        fitted = _cubic(cubics[:, owner], (self.samples[index] - centre[owner]) / radius[owner])
        failed[owner[(abs(fitted - self.values[:, index]) > allowed[:, owner]).any(axis=0)]] = True
        return failed

    def _samples_in(self, low: Array, high: Array) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each sample in one of the intervals, the index of the interval and its own."""
        first = np.searchsorted(self.samples, low)
        counts = np.where(high > low, np.searchsorted(self.samples, high, side="right") - first, 0)
        owner = np.repeat(np.arange(len(low)), counts)
        return owner, np.arange(len(owner)) + (first - (counts.cumsum() - counts))[owner]


def _cubic(powers: Array, s: Array) -> Array:
    return powers[..., 0] + s * (powers[..., 1] + s * (powers[..., 2] + s * powers[..., 3]))
