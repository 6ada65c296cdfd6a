"""Cuts a run at its saved times and at the marks of its timeline."""

from bisect import bisect_left
from collections.abc import Sequence

from kingen.planning.timeline import Mark
from kingen.runtime.loop import Leg


def legs(start: float, end: float, saved: Sequence[float], marks: Sequence[Mark]) -> list[Leg]:
    """
    >>> [(leg.end, leg.branch_time, leg.frame) for leg in legs(0, 4, [0, 3], [Mark(1, True)])]
    [(0, 0.5, 0), (1, 0.5, None), (3, 2.5, 1)]
    """
    switches = [start, *(mark.time for mark in marks if mark.is_switch), end]
    frames = {time: index for index, time in enumerate(saved)}
    found = []
    for time in sorted({*saved, *(mark.time for mark in marks if mark.time < saved[-1])}):
        following = min(max(bisect_left(switches, time), 1), len(switches) - 1)
        before, after = switches[following - 1], switches[following]
        horizon = min(after, saved[bisect_left(saved, time)]) if time > start else after
        found.append(Leg(time, (before + after) / 2, horizon - before, frames.get(time)))
    return found
