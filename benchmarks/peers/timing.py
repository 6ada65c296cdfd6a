"""Checks the error of each recorded choice, and times the solvers of a point in turn."""

import math
from dataclasses import dataclass, field
from time import perf_counter

from benchmarks.peers.found import Choice, recall
from benchmarks.peers.problems import Array, Point
from benchmarks.peers.references import error
from benchmarks.peers.solvers import Run, Solver

ROUNDS = 5
BURST = 0.1  # seconds of repeats in a round
BUDGET = 5.0  # seconds, after which a slow solver sits out the other rounds
COARSER = (0.7, 0.5)  # shares of the grid, for the plot

NO_SET_UP = "–"


@dataclass
class Timing:
    choice: Choice
    error: float = math.inf
    seconds: float = math.inf
    coarser: list["Timing"] = field(default_factory=list)


Outcome = Timing | str  # or the reason why there is none
Results = dict[Point, dict[Solver, Outcome]]


def time_point(point: Point, solvers: list[Solver]) -> dict[Solver, Outcome]:
    outcomes = {solver: _recorded(solver, point) for solver in solvers}
    timings = {solver: outcome for solver, outcome in outcomes.items() if isinstance(outcome, Timing)}
    runs = {solver: _prepare(solver, point, timing.choice) for solver, timing in timings.items()}
    for done in range(ROUNDS):
        for solver, timing in timings.items():
            if not done or done * timing.seconds < BUDGET:
                _measure(solver, point, runs[solver], timing)
    return outcomes


def add_coarser(point: Point, outcomes: dict[Solver, Outcome]) -> None:
    """The peers on request are left out, since they compile for each grid."""
    for solver, timing in outcomes.items():
        if isinstance(timing, str) or solver.on_request:
            continue
        for share in COARSER:
            coarse = Timing(Choice(2 * round(share * timing.choice.cells / 2), timing.choice.settings))
            try:
                _measure(solver, point, _prepare(solver, point, coarse.choice), coarse)
            except Exception:  # a grid too coarse for these settings ends the curve
                break
            timing.coarser.append(coarse)


def met(point: Point, outcome: Outcome | None) -> bool:
    return isinstance(outcome, Timing) and outcome.error <= point.target


def _recorded(solver: Solver, point: Point) -> Outcome:
    if not solver.load().candidates(point):
        return NO_SET_UP
    choice = recall(solver, point)
    return Timing(choice) if choice else "no recorded grid"


def _prepare(solver: Solver, point: Point, choice: Choice) -> Run:
    return solver.load().prepare(point.case, choice.cells, **choice.settings)


def _measure(solver: Solver, point: Point, run: Run, timing: Timing) -> None:
    seconds, result = burst(run)
    timing.seconds = min(timing.seconds, seconds)
    timing.error = error(point.case, result, solver.averages)


def burst(run: Run) -> tuple[float, Array]:
    best, deadline = math.inf, perf_counter() + BURST
    while True:
        started = perf_counter()
        result = run()
        ended = perf_counter()
        best = min(best, ended - started)
        if ended > deadline:
            return best, result
