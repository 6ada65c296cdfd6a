"""The search for a solver's fastest settings, each on the smallest grid that meets the error."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import process_time

from benchmarks.peers.found import Choice, recall, spell
from benchmarks.peers.problems import Point
from benchmarks.peers.references import error
from benchmarks.peers.solvers import Settings, Solver

# Even numbers of cells, which from 64 on are at most 3% apart.
GRIDS = [*range(8, 64, 2), *(count << shift for shift in range(1, 10) for count in range(32, 64))]
LONGEST = 60.0  # seconds that a run may be expected to take
QUICK = 0.1  # seconds
MARGIN = 1.3  # for noise: settings are given up once they must be this much slower than the best


@dataclass(frozen=True)
class Trial:
    cells: int
    error: float
    seconds: float


def search(solver: Solver, point: Point) -> Choice | None:
    """The recorded choice, if it is still a candidate, goes first: it sets the time to beat."""
    known, candidates = recall(solver, point), solver.load().candidates(point)
    best, fastest, cells = None, math.inf, known.cells if known else point.cells
    for settings in sorted(candidates, key=lambda settings: not known or settings != known.settings):
        attempt = partial(_attempt, solver, point, settings)
        trial = smallest_grid(attempt, point.target, cells, min(LONGEST, MARGIN * fastest))
        outcome = trial and f"{trial.cells} cells, error {trial.error:.2e}, {1e3 * trial.seconds:.3g} ms"
        print(f"{solver.name}, {point.name}, {spell(settings)}: {outcome or 'given up'}", flush=True)
        if trial and trial.seconds < fastest:
            best, fastest, cells = Choice(trial.cells, settings), trial.seconds, trial.cells
    return best


def smallest_grid(attempt: Callable[[int], Trial], target: float, cells: int, limit: float) -> Trial | None:
    """Narrows a bracket in GRIDS to neighbours. None if the error cannot be met within `limit` seconds."""
    low, high, found, previous = -1, len(GRIDS), None, None
    while high - low > 1:
        index = min(max(bisect_left(GRIDS, cells), low + 1), high - 1)
        trial = attempt(GRIDS[index])
        if trial.error <= target:
            high, found = index, trial
        else:
            low = index
        growth = _growth(trial, previous, target)
        # Time grows at least like the cells, and at most like their cube.
        if trial.seconds * min(growth, growth**3) > limit or (math.isinf(trial.error) and _failed(previous)):
            break
        cells, previous = round(trial.cells * growth), trial
    return found and _look_below(attempt, target, found)


def _look_below(attempt: Callable[[int], Trial], target: float, found: Trial) -> Trial:
    """At a barely resolved front the error is not monotone in the cells, so quick runs try a few grids more."""
    if found.seconds > QUICK:
        return found
    index = GRIDS.index(found.cells)
    trials = map(attempt, GRIDS[max(index - 8, 0) : max(index - 1, 0)])
    return next((trial for trial in trials if trial.error <= target), found)


def _failed(trial: Trial | None) -> bool:
    return trial is not None and math.isinf(trial.error)


def _growth(trial: Trial, previous: Trial | None, target: float) -> float:
    """The factor on the cells that should meet the target, at the observed order."""
    order = 4.0
    if previous and not _failed(previous) and not _failed(trial):
        order = math.log(previous.error / trial.error) / math.log(trial.cells / previous.cells)
    return min(max((trial.error / target) ** (1 / min(max(order, 1), 10)), 0.5), 2)


def _attempt(solver: Solver, point: Point, settings: Settings, cells: int) -> Trial:
    """In processor time, which other work on the machine disturbs less."""
    times: list[float] = []
    try:
        run = solver.load().prepare(point.case, cells, **settings)
        while sum(times) < 0.03 and len(times) < 30:
            started = process_time()
            result = run()
            times.append(process_time() - started)
    except Exception as failure:  # PyClaw raises the base class
        print(f"{solver.name} fails on {cells} cells: {failure}")
        return Trial(cells, math.inf, 0.0)
    return Trial(cells, error(point.case, result, solver.averages), min(times))
