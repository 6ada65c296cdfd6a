"""`communicator`: rank 0 makes the call, and the other ranks serve it."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from kingen.mpi.team import Team

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def led_by_rank_0(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The function then gets a `Team` as its `communicator`. Other ranks return None, or raise rank 0's error."""

    def call(*arguments: Any, **options: Any) -> Any:
        given = options.get("communicator")
        if given is None or isinstance(given, Team):
            return function(*arguments, **options)
        team = Team(given)
        if team.rank == 0:
            options["communicator"] = team if team.size > 1 else None
            with team.leading():
                return function(*arguments, **options)
        if error := team.serve():
            raise error
        return None

    call.__kwdefaults__ = function.__kwdefaults__
    return wraps(function)(call)
