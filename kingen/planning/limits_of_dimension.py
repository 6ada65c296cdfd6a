"""The options that only a problem in one dimension takes."""

from typing import Any

import numpy as np

from kingen.errors import OptionError
from kingen.model.model import Model


def require_default_kernel(model: Model, waves: Any, **options: Any) -> None:
    """In more dimensions the kinetic speed is infinite. `options` are those that would make it finite."""
    dimension = len(model._equation.axes)
    if dimension == 1:
        return
    options["waves"] = None if isinstance(waves, int) and waves == 2 else waves
    if given := [f"`{name}`" for name, value in options.items() if _is_given(value)]:
        raise OptionError(
            f"A finite kinetic speed is for one dimension only, but the model {model.name!r} is {dimension}-D. "
            f"Drop {' and '.join(given)}: the default, an infinite speed, has no model error."
        )


def _is_given(value: Any) -> bool:
    return value is not None and value is not False and value is not np.False_
