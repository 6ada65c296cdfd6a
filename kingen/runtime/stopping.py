"""Find the first time at which a condition holds, also if it does so only between two steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

from kingen.runtime.restart import Saved, capture, restore, side_step
from kingen.runtime.state import State, Stopped

Margin = Callable[[State], float]  # It is positive where the condition holds, and rises towards that.

_HALVINGS = 36  # They locate a stop to about 1e-11 of the last step.
_MOST_PROBES = 48  # A margin that needs more within one step only grazes 0.
# A margin is taken to be concave, but for a slope that may grow by this from a step to the next.
_STEEPENING = 2.0


class _Point(NamedTuple):
    t: float
    margin: float


class Lookout:
    """It sees every step. Within one it takes side steps, which have the scheme's accuracy."""

    def __init__(self, margin: Margin, state: State, start: float) -> None:
        self._margin, self._state, self._start = margin, state, start
        self._points = [self._here()]  # These are the ends of the last step.

    @property
    def holds(self) -> bool:
        return self._points[-1].margin > 0

    def examine(self, before: Saved, is_last: bool) -> None:
        """Move the state back to the first time at which the condition holds in the step that it has just taken.

        After the last step of an interval the slope may jump, and so says nothing of the next.
        """
        start, end = self._points[-1], self._here()
        earlier = [p for p in self._points[:-1] if end.t - start.t <= _STEEPENING * (start.t - p.t)]
        points = [*earlier, start, end]
        self._points = [end] if is_last else [start, end]
        if end.margin > 0:
            self._bisect(before, start.t)
        elif _may_rise_above_zero(points, len(earlier)):
            after = capture(self._state)
            if (low := self._probe(before, points, len(earlier))) is None:
                restore(self._state, after)
            else:
                self._bisect(before, low)

    def _here(self) -> _Point:
        time = self._state.clock.t
        return _Point(time, self._margin(self._state) if time >= self._start else -math.inf)

    def _at(self, before: Saved, time: float) -> _Point:
        """The condition does not hold where a side step fails, which does not end a run whose own step has passed."""
        try:
            side_step(self._state, before, time)
        except Stopped:
            return _Point(time, -math.inf)
        return self._here()

    def _probe(self, before: Saved, points: list[_Point], index: int) -> float | None:
        """Halve each stretch in which the condition may hold. If it does, stay there and return the stretch's start."""
        for _ in range(_MOST_PROBES):
            while index < len(points) - 1 and not _may_rise_above_zero(points, index):
                index += 1
            if index == len(points) - 1:
                break
            points.insert(index + 1, self._at(before, (points[index].t + points[index + 1].t) / 2))
            if points[index + 1].margin > 0:
                return points[index].t
        return None

    def _bisect(self, before: Saved, low: float) -> None:
        """The condition holds in the present state, and not at `low`."""
        high, found = self._here(), capture(self._state)
        for _ in range(_HALVINGS):
            if not low < (middle := (low + high.t) / 2) < high.t:
                break
            if (point := self._at(before, middle)).margin > 0:
                high, found = point, capture(self._state)
            else:
                low = middle
        restore(self._state, found)
        self._points = [high]


def _may_rise_above_zero(points: list[_Point], index: int) -> bool:
    """A concave function lies under the continued chords of the stretches on either side of this one."""
    low, high = points[index : index + 2]
    bounds = [math.inf]
    for near, far in (low, points[max(index - 1, 0) : index]), (high, points[index + 2 : index + 3]):
        slopes = ((near.margin - other.margin) / abs(near.t - other.t) for other in far)
        bounds += [near.margin + _STEEPENING * max(slope, 0) * (high.t - low.t) for slope in slopes]
    is_defined = math.isfinite(low.margin) or math.isfinite(high.margin)
    return is_defined and min(bounds) > 0 and low.t < (low.t + high.t) / 2 < high.t
