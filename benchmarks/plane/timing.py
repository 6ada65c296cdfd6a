"""Times the solvers of a problem in turn."""

from benchmarks.peers.found import Choice
from benchmarks.peers.timing import BUDGET, ROUNDS, Outcome, Timing, burst
from benchmarks.plane.problems import Case, error
from benchmarks.plane.solvers import Solver

FINALISTS = 2  # of each solver, since the search times a run only once

Results = dict[Case, dict[Solver, Outcome]]


def time_case(case: Case, choices: dict[Solver, list[Choice]]) -> dict[Solver, Outcome]:
    timings = {solver: [Timing(choice) for choice in found[:FINALISTS]] for solver, found in choices.items()}
    entries = [
        (solver, timing, solver.load().prepare(case, timing.choice.cells, **timing.choice.settings))
        for solver, finalists in timings.items()
        for timing in finalists
    ]
    for done in range(ROUNDS):
        for solver, timing, run in entries:
            if not done or done * timing.seconds < BUDGET / FINALISTS:
                seconds, result = burst(run)
                timing.seconds = min(timing.seconds, seconds)
                timing.error = error(case, result, solver.averages)
    return {
        solver: min(finalists, key=lambda timing: timing.seconds, default="misses")
        for solver, finalists in timings.items()
    }
