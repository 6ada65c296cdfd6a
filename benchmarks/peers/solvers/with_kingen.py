"""kingen on its bundled problems. The whole of `solve` is timed."""

from functools import cache
from typing import Any

import kingen
from benchmarks.peers.candidates import CANDIDATES
from benchmarks.peers.problems import Case, Point
from benchmarks.peers.solvers import Run, Settings

BUNDLED = {  # the model and its first variable
    "burgers": ("burgers", "u"),
    "navier_stokes": ("navier_stokes", "density"),
    "heat": ("diffusion", "u"),
    "fisher_kpp": ("fisher_kpp", "u"),
    "euler": ("euler", "density"),
}


def candidates(point: Point) -> list[Settings]:
    return CANDIDATES[point.name]


def prepare(case: Case, cells: int, **settings: Any) -> Run:
    problem, variable = _problem(case), BUNDLED[case.equation][1]
    kingen.solve(problem, cells, times=[1e-9], **settings)  # builds the kernel
    return lambda: kingen.solve(problem, cells, **settings)[variable][-1]


@cache
def _problem(case: Case) -> kingen.Problem:
    problem = kingen.load(BUNDLED[case.equation][0]).problem()
    if case.equation == "heat":  # the bundled bump stands on a background, which would hide its error
        return problem.replace(initial=lambda x: case.initial(x)[0], exact=None, t_end=case.t_end)
    return problem.replace(parameters={"nu": case.diffusivity}) if case.equation == "burgers" else problem
