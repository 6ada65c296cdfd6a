"""kingen on its bundled problems. The whole of `solve` is timed."""

from functools import cache
from typing import Any

import kingen
from benchmarks.peers.solvers import Run, Settings
from benchmarks.plane.problems import Case


def candidates(case: Case) -> list[Settings]:
    return [{}, *({"stencil": stencil, "limiter": False} for stencil in (8, 9, 10, 12))]


def prepare(case: Case, cells: int, **settings: Any) -> Run:
    problem = _problem(case)
    kingen.solve(problem, cells, times=[1e-9], threads=1, **settings)  # builds the kernel
    return lambda: kingen.solve(problem, cells, threads=1, **settings)[case.variable][-1]


@cache
def _problem(case: Case) -> kingen.Problem:
    model, name = case.name.split(":")
    return kingen.load(model).problem(name)
