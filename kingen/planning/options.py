"""The options of a run, checked, with the scheme's defaults filled in."""

from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np

from kingen.errors import OptionError
from kingen.model.parameters import finite_number

# The paper's stencil and CFL number for each of its orders.
PUBLISHED = {1: (1, 1.0), 2: (3, 0.8), 4: (4, 2.0)}
# Upwind-biased, to damp the sawtooth, and above the order in time wherever that is stable.
_DEFAULT_STENCILS = {1: 1, 2: 3, 3: 5, 4: 5, 5: 5, 6: 7, 7: 9, 8: 9}
_WIDEST_STENCIL = 16
_MOST_ITERATIONS = 32


@dataclass(frozen=True)
class Method:
    """The options that fix a kernel."""

    order: int
    stencil: int
    iterations: int
    published: bool
    limiter: bool


@dataclass(frozen=True)
class Speeds:
    """The options that set a and Δt. None leaves the choice to kingen."""

    kinetic_speed: float | None
    speed_ratio: float | None
    cfl: float | None

    @property
    def is_finite(self) -> bool:
        """Left alone, a is infinite."""
        return bool(self.kinetic_speed or self.speed_ratio or self.cfl)


def read_method(order: Any, stencil: Any, iterations: Any, published: Any, limiter: Any) -> Method:
    order = whole_number("order", order, 1, max(_DEFAULT_STENCILS))
    if flag("published", published) and order not in PUBLISHED:
        raise OptionError(
            f"The paper has the orders 1, 2 and 4, not {order}. Change `order` or drop `published`."
        )
    if stencil is None:
        stencil = PUBLISHED[order][0] if published else _DEFAULT_STENCILS[order]
    return Method(
        order,
        whole_number("stencil", stencil, 1, _WIDEST_STENCIL),
        order if iterations is None else whole_number("iterations", iterations, 1, _MOST_ITERATIONS),
        bool(published),
        not published if limiter is None else flag("limiter", limiter),
    )


def read_speeds(kinetic_speed: Any, speed_ratio: Any, cfl: Any, published: bool) -> Speeds:
    if kinetic_speed is not None and speed_ratio is not None:
        raise OptionError("`kinetic_speed` and `speed_ratio` both set the kinetic speed a. Give one of them.")
    if published and kinetic_speed is None and speed_ratio is None:
        raise OptionError("The published method leaves a to you: give `kinetic_speed` or `speed_ratio`.")
    speeds = Speeds(
        positive("kinetic_speed", kinetic_speed), positive("speed_ratio", speed_ratio), positive("cfl", cfl)
    )
    if speeds.speed_ratio is not None and speeds.speed_ratio <= 1:
        raise OptionError(
            "The kinetic speed a must exceed the largest wave speed c (the subcharacteristic condition), so "
            f"`speed_ratio` = a/c must be above 1, but it is {speeds.speed_ratio:g}. Try 1.1 or more."
        )
    return speeds


def read_cells(cells: Any, default: Any) -> int:
    if cells is None and default is None:
        raise OptionError("The run needs a grid: give `cells`, as in solve(problem, cells=200).")
    return whole_number("cells", default if cells is None else cells, 4, 10**18)


def read_times(times: Any, start: float, end: float) -> list[float]:
    """By default the first and the last."""
    if times is None:
        return [start, end] if start < end else [start]
    listed = times.tolist() if isinstance(times, np.ndarray) else times
    if isinstance(listed, str) or not np.iterable(listed):
        listed = [listed]
    values = [finite_number(time, "Each of `times`", OptionError) for time in listed]
    slack = 1e-12 * max(abs(start), abs(end))  # what np.arange may overshoot by
    if not values or any(later <= earlier for earlier, later in pairwise(values)):
        raise OptionError(f"`times` must be one or more increasing times, not {_brief(values)}. Sort them.")
    if values[0] < start - slack or values[-1] > end + slack:
        raise OptionError(
            f"`times` must lie between t_start = {start:g} and t_end = {end:g}, but they are {_brief(values)}. "
            "For a longer run use problem.replace(t_end=...)."
        )
    return values


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or not least <= value <= most:
        limits = f"from {least} to {most}" if most < 1e6 else f"of at least {least} that fits in memory"
        raise OptionError(f"`{name}` must be a whole number {limits}, not {value!r}.")
    return int(value)


def positive(name: str, value: Any) -> float | None:
    if value is None:
        return None
    number = finite_number(value, f"`{name}`", OptionError)
    if number <= 0:
        raise OptionError(f"`{name}` must be positive, not {value!r}.")
    return number


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"`{name}` must be True or False, not {value!r}.")
    return bool(value)


def _brief(values: list[float]) -> str:
    return np.array2string(np.array(values), threshold=8, separator=", ")
