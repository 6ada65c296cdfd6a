"""`kingen sweep`."""

from pathlib import Path
from time import perf_counter
from typing import Annotated, Any

import typer

from kingen import api
from kingen.cli.arguments import (
    Cfl,
    Extrapolate,
    Iterations,
    KineticSpeed,
    Limiter,
    Order,
    Published,
    SpeedRatio,
    StencilOrder,
    Target,
    load_problem,
    read_numbers,
    split_assignments,
)
from kingen.cli.grids import Cells, Probes, default_cells, read_grid, read_positions
from kingen.cli.progress import progress_bar
from kingen.cli.reporting import AsJson, print_json
from kingen.cli.sweep_summary import member_records, member_table
from kingen.errors import OptionError
from kingen.model.display import one_line
from kingen.studies.sweep_file import require_sweep_file, save_sweep


def sweep(
    target: Target,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=V1,V2,...",
            help="Values to sweep, as a list or FIRST:LAST:COUNT[:log], or one to hold. May be repeated.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the dataset to this .nc file.")
    ] = None,
    cells: Cells = None,
    order: Order = 4,
    t_end: Annotated[float | None, typer.Option(help="Another end for the runs.")] = None,
    times: Annotated[str | None, typer.Option(metavar="T1,T2,...", help="The times to save.")] = None,
    probes: Probes = None,
    threads: Annotated[
        int | None, typer.Option(help="Members to run at once; by default one for each core.")
    ] = None,
    as_json: AsJson = False,
    kinetic_speed: KineticSpeed = None,
    speed_ratio: SpeedRatio = None,
    cfl: Cfl = None,
    stencil: StencilOrder = None,
    iterations: Iterations = None,
    limiter: Limiter = None,
    extrapolate: Extrapolate = None,
    published: Published = False,
) -> None:
    """Solve a problem for each combination of some parameters' values, with one build and on all cores.

    If a member fails, the others are still printed and written, and the status is 1.

    Example: kingen sweep burgers --set nu=0.001,0.01,0.1 -o sweep.nc
    """
    problem, _ = load_problem(target, t_end)
    parameters = _read_values(assignments)
    if output is not None:
        require_sweep_file(output)
    started = perf_counter()
    with progress_bar() as progress:
        dataset = api.sweep(
            problem,
            parameters,
            default_cells(problem) if cells is None else read_grid(cells),
            threads=threads,
            progress=progress,
            order=order,
            times=None if times is None else read_numbers(times, "--times"),
            probes=read_positions(probes, problem),
            kinetic_speed=kinetic_speed,
            speed_ratio=speed_ratio,
            cfl=cfl,
            stencil=stencil,
            iterations=iterations,
            limiter=limiter,
            extrapolate=extrapolate,
            published=published,
        )
    seconds = perf_counter() - started
    if output is not None:
        save_sweep(dataset, output)
    swept = sum(isinstance(values, list) for values in parameters.values())
    members = member_records(dataset, problem.model.variables, swept)
    failed = sum(bool(member["failure"]) for member in members)
    if as_json:
        print_json({"model": problem.model.name, "file": output, "seconds": seconds, "members": members})
    else:
        typer.echo(
            f"{one_line(problem.model.name)}: {len(members)} members, {failed} failed, in {seconds:.3g} s"
        )
        typer.echo(member_table(members) + (f"Wrote {output}\n" if output else ""), nl=False)
    if failed:
        raise typer.Exit(1)


def _read_values(assignments: list[str] | None) -> dict[str, Any]:
    """One value is held, unless nothing else is swept."""
    lists = {
        name: read_numbers(text, f"--set {name}") for name, text in split_assignments(assignments).items()
    }
    if not lists:
        raise OptionError("A sweep needs values for a parameter, as in --set nu=0.001,0.01,0.1.")
    if max(map(len, lists.values())) == 1:
        return lists
    return {name: values if len(values) > 1 else values[0] for name, values in lists.items()}
