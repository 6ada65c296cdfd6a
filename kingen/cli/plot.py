"""`kingen plot`."""

from pathlib import Path
from typing import Annotated

import typer

import kingen
from kingen.cli.arguments import read_numbers
from kingen.cli.grids import read_cut
from kingen.cli.reporting import AsJson, print_json


def plot(
    file: Annotated[Path, typer.Argument(help="A result of `kingen run -o` or of Solution.save.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The picture: .png, .pdf, .svg or .gif. By default beside the result."
        ),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="profiles|map|slices|history|animation",
            help="By default profiles, or a map beyond 1-D; for probes, their history; in a .gif, an animation.",
        ),
    ] = None,
    variable: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A variable to draw; by default all. May be repeated."),
    ] = None,
    times: Annotated[
        str | None, typer.Option(metavar="T1,T2,...", help="Draw the saved times nearest to these.")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="AXIS=VALUE", help="Draw this line or plane, as in y=0.5. May be repeated."),
    ] = None,
    title: Annotated[str | None, typer.Option(help="By default the model's name.")] = None,
    as_json: AsJson = False,
) -> None:
    """Draw a saved result: profiles with the exact solution, a colour map, slices or an animation.

    Example: kingen plot result.nc --kind map -o map.png
    """
    solution = kingen.open_solution(file)
    if cut := read_cut(at):
        solution = solution.at(**cut)
    output = output or file.with_suffix(".gif" if kind == "animation" else ".png")
    chosen = None if times is None else read_numbers(times, "--times")
    solution.plot(output, variables=variable or None, kind=kind, times=chosen, title=title)
    if as_json:
        print_json({"file": output, "variables": variable or solution.variables})
    else:
        typer.echo(f"Wrote {output}")
