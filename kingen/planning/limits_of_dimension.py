"""The options that only a problem in one dimension takes."""

from typing import Any

from kingen.errors import OptionError
from kingen.model.model import Model
from kingen.planning.options import flag


def require_one_dimension(model: Model, **flags: Any) -> None:
    dimension = len(model._equation.axes)
    for name, value in flags.items():
        if dimension > 1 and flag(name, value):
            raise OptionError(
                f"`{name}` is for one dimension only, but the model {model.name!r} is {dimension}-D. Drop it: "
                "`kinetic_speed`, `speed_ratio` and `cfl` give the kinetic model in any dimension."
            )
