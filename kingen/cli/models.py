"""`kingen new` and `kingen list`."""

import ast
import shlex
from pathlib import Path
from typing import Annotated

import typer

from kingen.errors import OptionError
from kingen.model.loading import bundled, load
from kingen.paths import TEMPLATES


def new(file: Annotated[Path, typer.Argument(help="The model file to write.")]) -> None:
    """Write a commented model file that runs, to edit into your own equation.

    Example: kingen new column.py
    """
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as stream:
            stream.write((TEMPLATES / "new_model.py").read_bytes())
    except FileExistsError as error:
        raise OptionError(f"{error.filename} exists, and is left as it is. Choose another name.") from None
    except OSError as error:
        raise OptionError(f"{file} cannot be written: {error.strerror}. Choose another place.") from None
    typer.echo(f"Wrote {file}. Run it with: kingen run {shlex.quote(str(file))}")


def list_models() -> None:
    """List the bundled models and their problems, of which the first is the default.

    Example: kingen list
    """
    width = max(map(len, bundled()))
    for name, path in bundled().items():
        summary = (ast.get_docstring(ast.parse(path.read_bytes())) or name).splitlines()[0]
        typer.echo(f"{name:{width}}  {summary}\n{'':{width}}  problems: {', '.join(load(path).problems)}")
