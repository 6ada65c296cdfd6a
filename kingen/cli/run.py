"""`kingen run`."""

from pathlib import Path
from time import perf_counter
from typing import Annotated, Any

import typer

from kingen.api import solve
from kingen.cli.arguments import (
    Assignments,
    Cfl,
    Extrapolate,
    Iterations,
    KineticSpeed,
    Limiter,
    Published,
    SpeedRatio,
    StencilOrder,
    Target,
    Threads,
    load_problem,
    read_assignments,
)
from kingen.cli.grids import Cells, Probes, default_cells, read_grid, read_positions
from kingen.cli.progress import progress_bar
from kingen.cli.reporting import print_json
from kingen.cli.run_files import (
    CheckpointFile,
    CheckpointInterval,
    Frames,
    Output,
    Resume,
    Stop,
    interruptible,
    read_times,
    resume_run,
)
from kingen.cli.run_plot import Plot, frames_for
from kingen.cli.run_summary import Json, in_words, reporting_failure, summarise
from kingen.model.problem import Problem
from kingen.solution import Solution


def run(
    context: typer.Context,
    target: Target,
    cells: Cells = None,
    tolerance: Annotated[
        float | None, typer.Option(help="In place of --cells, the relative L2 error to stay under.")
    ] = None,
    order: Annotated[
        int | None, typer.Option(help="The order of accuracy, from 1 to 8; by default 4.")
    ] = None,
    assignments: Assignments = None,
    t_end: Annotated[float | None, typer.Option(help="Another end for the run.")] = None,
    initial: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Another initial state: a table of x and the variables."),
    ] = None,
    times: Annotated[str | None, typer.Option(metavar="T1,T2,...", help="The times to save.")] = None,
    frames: Frames = None,
    probes: Probes = None,
    stop: Stop = None,
    output: Output = None,
    checkpoint: CheckpointFile = None,
    checkpoint_interval: CheckpointInterval = None,
    resume: Resume = False,
    plot: Plot = None,
    as_json: Json = False,
    threads: Threads = None,
    kinetic_speed: KineticSpeed = None,
    speed_ratio: SpeedRatio = None,
    cfl: Cfl = None,
    stencil: StencilOrder = None,
    iterations: Iterations = None,
    limiter: Limiter = None,
    extrapolate: Extrapolate = None,
    published: Published = False,
) -> None:
    """Solve a problem and print a summary, with the error if the exact solution is known.

    Example: kingen run burgers:sine --cells 400 --set nu=0.002 -o sine.nc
    """
    problem, name = load_problem(target, t_end)
    if initial is not None:
        problem = problem.replace(initial=initial.expanduser().absolute(), exact=None)
    frames = frames_for(plot, frames, has_times=times is not None or resume)
    grid, parameters = read_grid(cells), read_assignments(assignments)
    options = {
        "cells": grid,
        "order": order,
        "times": read_times(times, frames, problem, parameters),
        "parameters": parameters,
        "tolerance": tolerance,
        "stop": stop,
        "probes": read_positions(probes, problem),
        "output": output,
        "checkpoint": checkpoint,
        "checkpoint_interval": checkpoint_interval,
        "threads": threads,
        "communicator": context.obj,
        "kinetic_speed": kinetic_speed,
        "speed_ratio": speed_ratio,
        "cfl": cfl,
        "stencil": stencil,
        "iterations": iterations,
        "limiter": limiter,
        "extrapolate": extrapolate,
        "published": published or None,
    }
    started = perf_counter()
    with (
        reporting_failure(as_json),
        interruptible(output, checkpoint),
        progress_bar(in_lines=bool(context.obj)) as progress,
    ):
        given = {key: value for key, value in options.items() if value is not None} | {"progress": progress}
        solution = resume_run(problem, given, keeps_end=t_end is None) if resume else _solve(problem, given)
    facts = summarise(solution, name, perf_counter() - started, output)
    if as_json:
        print_json(facts)
    else:
        typer.echo(in_words(facts))
    if plot is not None:
        solution.plot(plot)


def _solve(problem: Problem, options: dict[str, Any]) -> Solution:
    grid: dict[str, Any] = {} if "tolerance" in options else {"cells": default_cells(problem)}
    return solve(problem, **grid | options)
