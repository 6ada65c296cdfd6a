"""Times kingen, SciPy and PyClaw to a given error in two dimensions. Each first finds its settings and grid.

A run of all solvers writes plane.md. The status is 1 if a solver misses the error.
"""

import argparse
import logging
import sys
import warnings
from pathlib import Path

from benchmarks.peers.command import FIGURES, describe
from benchmarks.plane.problems import CASES
from benchmarks.plane.search import search
from benchmarks.plane.solvers import SOLVERS, Solver
from benchmarks.plane.table import page
from benchmarks.plane.timing import Results, time_case


def main() -> int:
    options = _parse()
    warnings.simplefilter("ignore")  # coarse grids draw warnings, and every error is checked here
    logging.disable(logging.INFO)  # importing PyClaw makes every package verbose
    absent = {solver: reason for solver in SOLVERS if (reason := _absence(solver, options.only))}
    solvers = [solver for solver in SOLVERS if solver not in absent]
    results: Results = {}
    for case in CASES:
        print(case.name, file=sys.stderr)
        choices = {solver: search(solver, case, options.error) for solver in solvers}
        results[case] = time_case(case, choices) | absent
    text = page(results, options.error, describe(solvers))
    print(text, end="")
    if not options.only:
        options.output.mkdir(parents=True, exist_ok=True)
        (options.output / "plane.md").write_text(text, encoding="utf-8")
    return int(not solvers or any("misses" in outcomes.values() for outcomes in results.values()))


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.plane", description=__doc__)
    add = parser.add_argument
    add("--only", type=str.lower, choices=[solver.name.lower() for solver in SOLVERS], help="time one solver")
    add("--error", type=float, default=1e-4, help="the relative L2 error to reach; by default 1e-4")
    add("--output", type=Path, default=FIGURES, metavar="FOLDER", help="by default docs/figures")
    options = parser.parse_args()
    if not 0 < options.error < 1:
        parser.error("--error must be between 0 and 1")
    return options


def _absence(solver: Solver, only: str | None) -> str | None:
    """Why a solver does not run."""
    if only not in (None, solver.name.lower()):
        return "not requested"
    try:
        solver.load()
    except ImportError as failure:
        print(f"{solver.name} is missing: {failure}", file=sys.stderr)
        return "missing"
    return None
