"""`--json`: a command's answer as one JSON object, for scripts."""

import json
import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import typer

from kingen.errors import OptionError

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, for scripts.")]


def print_json(answer: Mapping[str, Any]) -> None:
    typer.echo(json.dumps(_plain(answer), indent=2, default=str))


def require_one_format(as_json: bool, other: str, is_given: bool) -> None:
    if as_json and is_given:
        raise OptionError(f"--json and {other} both choose what is printed. Give one of them.")


def _plain(value: Any) -> Any:
    """JSON has no NaN and no infinity.

    >>> _plain({"orders": np.array([np.nan, 4.0])})
    {'orders': [None, 4.0]}
    """
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
