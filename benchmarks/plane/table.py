"""The results as Markdown."""

from benchmarks.peers.found import spell
from benchmarks.peers.table import figure
from benchmarks.peers.timing import Outcome, Timing
from benchmarks.plane.solvers import KINGEN, SOLVERS, Solver
from benchmarks.plane.timing import Results
from kingen.results.formatting import TableFormat, TextTable, render

LEGEND = """\
Each solver reaches a relative L2 error of {target:g} in u or in the density, against the exact solution, with its
fastest settings and smallest grid. PyClaw's cell averages are compared with averages. A time is the best of
repeats on one core, from the initial data to the result, without compiling. The peers start from an array;
kingen's time is the whole of `solve`. A ratio above 1 means that kingen is faster.
"""


def page(results: Results, target: float, machine: str) -> str:
    tables = render([times(results), choices(results)], TableFormat.markdown)
    heading = f"# Time to a given error in two dimensions\n\nWritten by `make bench` on {machine}."
    return f"{heading}\n\n{LEGEND.format(target=target)}\n{tables}"


def times(results: Results) -> TextTable:
    rows = [
        [case.name, *(_time(outcomes[solver]) for solver in SOLVERS), figure(_ratio(outcomes))]
        for case, outcomes in results.items()
    ]
    return TextTable(["problem", *(s.name for s in SOLVERS), "best peer / kingen"], rows, "Warm milliseconds")


def choices(results: Results) -> TextTable:
    rows = [
        [case.name, solver.name, f"{run.choice.cells}²", f"{run.error:.2e}", spell(run.choice.settings)]
        for case, outcomes in results.items()
        for solver, run in outcomes.items()
        if isinstance(run, Timing)
    ]
    return TextTable(["problem", "solver", "cells", "error", "settings"], rows, "Grids and settings")


def _time(outcome: Outcome) -> str:
    return outcome if isinstance(outcome, str) else figure(1e3 * outcome.seconds)


def _ratio(outcomes: dict[Solver, Outcome]) -> float | None:
    seconds = {solver: run.seconds for solver, run in outcomes.items() if isinstance(run, Timing)}
    own = seconds.pop(KINGEN, None)
    return min(seconds.values()) / own if own and seconds else None
