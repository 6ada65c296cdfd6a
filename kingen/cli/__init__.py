"""The command line: the only package that prints or exits."""

import sys
import warnings
from typing import Any

import typer

from kingen.cli.build import build
from kingen.cli.cfl import cfl
from kingen.cli.check import check
from kingen.cli.converge import converge
from kingen.cli.models import list_models, new
from kingen.cli.run import run
from kingen.errors import KingenError, OptionError

app = typer.Typer(
    help="Compiled kinetic solvers for u_t + f(u)_x = (D(u) u_x)_x, generated from SymPy.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(new)
app.command("list")(list_models)
app.command()(check)
app.command()(build)
app.command()(run)
app.command()(converge)
app.command()(cfl)


def main() -> None:
    """Exits with 0, with 1 for a failed check or run, or with 2 for a wrong call."""
    warnings.showwarning = _show_warning
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):  # a terminal may lack Δ, or a user's ρ
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="kingen")
    except KingenError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2 if isinstance(error, OptionError) else 1)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    typer.echo(f"warning: {message}", err=True)
