"""`kingen new` writes a model file, and `kingen list` lists the bundled ones."""

import ast
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from kingen.cli.reporting import AsJson, print_json
from kingen.errors import OptionError
from kingen.model.loading import bundled, load
from kingen.paths import TEMPLATES


def new(
    file: Annotated[Path, typer.Argument(help="The model file to write.")], as_json: AsJson = False
) -> None:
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
    if as_json:
        print_json({"file": file})
    else:
        typer.echo(f"Wrote {file}. Run it with: kingen run {shlex.quote(str(file))}")


def list_models(as_json: AsJson = False) -> None:
    """List the bundled models and their problems, of which the first is the default.

    Example: kingen list
    """
    models = {name: _entry(path) for name, path in bundled().items()}
    if as_json:
        print_json({"models": models})
        return
    width = max(map(len, models))
    for name, entry in models.items():
        typer.echo(
            f"{name:{width}}  {entry['summary']}\n{'':{width}}  problems: {', '.join(entry['problems'])}"
        )


def _entry(path: Path) -> dict[str, Any]:
    file = load(path)
    return {
        "summary": (ast.get_docstring(ast.parse(path.read_bytes())) or path.stem).splitlines()[0],
        "file": path,
        "variables": file.model.variables,
        "parameters": file.model.parameters,
        "problems": list(file.problems),
    }
