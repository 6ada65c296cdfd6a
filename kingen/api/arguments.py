"""Checks of the arguments that several functions share."""

from collections.abc import Callable, Mapping
from typing import Any

from kingen.diagnostics.watch import Progress
from kingen.errors import OptionError, choices
from kingen.model.problem import Problem


def require_problem(given: Any, caller: str, takes: str = "a Problem") -> None:
    if not isinstance(given, Problem):
        raise OptionError(f"{caller} takes {takes}, not {given!r}. For a file, pass load(path).problem().")


def keywords_of(function: Callable[..., Any]) -> set[str]:
    return set(function.__kwdefaults__ or ())


def require_known(options: Mapping[str, Any], known: set[str], caller: str) -> None:
    for name in options.keys() - known:
        raise OptionError(f"{caller} has no option {name!r}. {choices(name, sorted(known))}")


def read_progress(given: Any) -> Progress | None:
    if given is None or given is False:
        return None
    if not callable(given):
        raise OptionError(f"`progress` must be a function of the share that is done, not {given!r}.")
    return given
