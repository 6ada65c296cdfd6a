"""`kingen run`."""

from pathlib import Path
from time import perf_counter
from typing import Annotated

import typer

from kingen.api import solve
from kingen.cli.arguments import (
    Assignments,
    Cfl,
    Extrapolate,
    Iterations,
    KineticSpeed,
    Order,
    Published,
    SpeedRatio,
    StencilOrder,
    Target,
    load_target,
    read_assignments,
    read_numbers,
)
from kingen.cli.progress import progress_bar
from kingen.cli.tables import TableFormat, TextTable, render
from kingen.model.problem import Problem
from kingen.results.solution import Solution

_DEFAULT_CELLS = 200


def run(
    target: Target,
    cells: Annotated[
        int | None, typer.Option(help=f"The number of cells; by default the problem's, or {_DEFAULT_CELLS}.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="In place of --cells, the relative L2 error to stay under.")
    ] = None,
    order: Order = 4,
    assignments: Assignments = None,
    t_end: Annotated[float | None, typer.Option(help="Another end for the run.")] = None,
    initial: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Another initial state: a table of x and the variables.")
    ] = None,
    times: Annotated[str | None, typer.Option(metavar="T1,T2,...", help="The times to save.")] = None,
    kinetic_speed: KineticSpeed = None,
    speed_ratio: SpeedRatio = None,
    cfl: Cfl = None,
    stencil: StencilOrder = None,
    iterations: Iterations = None,
    extrapolate: Extrapolate = None,
    published: Published = False,
) -> None:
    """Solve a problem and print a summary, with the error if the exact solution is known.

    Example: kingen run burgers:sine --cells 400 --set nu=0.002
    """
    file, name = load_target(target)
    problem = file.problem(name) if t_end is None else file.problem(name).replace(t_end=t_end)
    if initial is not None:
        problem = problem.replace(initial=initial.expanduser().absolute(), exact=None)
    started = perf_counter()
    with progress_bar() as progress:
        solution = solve(
            problem,
            (problem.cells or _DEFAULT_CELLS) if cells is None and tolerance is None else cells,
            order=order,
            times=None if times is None else read_numbers(times, "--times"),
            parameters=read_assignments(assignments),
            tolerance=tolerance,
            progress=progress,
            kinetic_speed=kinetic_speed,
            speed_ratio=speed_ratio,
            cfl=cfl,
            stencil=stencil,
            iterations=iterations,
            extrapolate=extrapolate,
            published=published,
        )
    typer.echo(
        f"{problem.model.name}:{name or next(iter(file.problems))} to t = {solution.t[-1]:g} on {len(solution.x)} "
        f"cells at order {order}: {solution.steps} steps in {perf_counter() - started:.3g} s"
    )
    typer.echo(_summary(problem, solution), nl=False)


def _summary(problem: Problem, solution: Solution) -> str:
    rows = [
        [
            name,
            *(
                f"{value:.6g}"
                for value in (min(solution[name][-1]), max(solution[name][-1]), solution.total(name)[-1])
            ),
        ]
        for name in solution.variables
    ]
    table = render([TextTable(["variable", "min", "max", "total"], rows)], TableFormat.text)
    errors = [f"relative L2 error of {name}: {solution.error(name)[-1]:.3e}\n" for name in problem._exact]
    return "".join([table, _accuracy(solution), *errors])


def _accuracy(solution: Solution) -> str:
    found = solution.diagnostics
    extrapolated = " (extrapolated)" if solution.settings.get("extrapolate") else ""
    text = (
        f"kinetic speed a: {found['kinetic_speed']:.4g}{extrapolated}, Knudsen number: {found['knudsen_number']:.2g}, "
        f"estimated model error: {found['model_error']:.0e}\n"
    )
    if "tolerance" in found:
        text += f"estimated error: {found['estimated_error']:.1e}, for the tolerance {found['tolerance']:g}\n"
    return text
