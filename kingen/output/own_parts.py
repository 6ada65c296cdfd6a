"""A user's `Waves`, `Tableau` and `Stencil`. A file cannot rebuild them, so `resume` takes them again."""

import hashlib
from collections.abc import Mapping
from typing import Any

from kingen.errors import OptionError
from kingen.kinetic.binding import bind
from kingen.kinetic.waves import Waves
from kingen.model.equation import Equation
from kingen.output.checkpoint import Checkpoint
from kingen.scheme.stencil import Stencil
from kingen.scheme.tableau import Tableau
from kingen.symbolic.forms import fingerprint


def digests(options: Mapping[str, Any], equation: Equation) -> dict[str, str]:
    """Waves are bound first, since their Maxwellians may be a function."""
    parts = {
        name: bind(value, equation) if isinstance(value, Waves) else value
        for name, value in options.items()
        if isinstance(value, Waves | Tableau | Stencil)
    }
    return {name: hashlib.sha256(fingerprint(part).encode()).hexdigest() for name, part in parts.items()}


def given_again(earlier: Checkpoint, given: Mapping[str, Any], equation: Equation) -> dict[str, Any]:
    """Those of the earlier run, from among the options of `resume`."""
    stored = earlier.facts.get("own_parts", {})
    if missing := [f"`{name}`" for name in stored if name not in given]:
        raise OptionError(
            f"{earlier.path} is of a run with its own {' and '.join(missing)}, which a file holds as text only. "
            "Give the same to `resume`."
        )
    parts = {name: given[name] for name in stored}
    if isinstance(parts.get("stencil"), Mapping):
        parts["stencil"] = Stencil(parts["stencil"])
    found = digests(parts, equation)
    for name in (name for name in stored if found.get(name) != stored[name]):
        raise OptionError(
            f"{earlier.path} is of another run: {name} is {earlier.settings[name]} there and {parts[name]} here. "
            "Resume it with its own problem and options, or start a new run."
        )
    return parts
