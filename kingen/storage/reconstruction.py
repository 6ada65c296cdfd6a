"""A `Solution` from the contents of a file."""

import json
from typing import Any

import numpy as np

from kingen.grid.axes import AXIS_NAMES, beyond_x
from kingen.results.origin import Origin
from kingen.results.rows import whole
from kingen.solution import Field, Solution
from kingen.storage.contents import Contents
from kingen.storage.conversion import PARTS


def to_solution(contents: Contents) -> Solution:
    """Roles and keys that this release does not know are passed over."""
    facts, arrays = contents.attributes, contents.arrays

    def having(role: str, part: str | None = None) -> dict[str, Any]:
        found = (e for e in arrays.values() if (e.labels.get("role"), e.labels.get("part")) == (role, part))
        return {entry.labels.get("long_name", ""): entry.values for entry in found}

    def stacked(role: str) -> dict[str, Field]:
        parts = [having(role, part) for part in PARTS[role][: 2 * len(axes) + (role == "balance")]]
        return {name: np.array([whole(part[name]) for part in parts]) for name in parts[0]}

    waves = sorted(
        (e for e in arrays.values() if e.labels.get("role") == "speed"), key=lambda e: int(e.labels["wave"])
    )
    space = json.loads(facts["space"])
    chosen = tuple(space.get("chosen", () if space["on_grid"] else (0,)))
    extent = tuple(map(tuple, space["domain"])), tuple(space["periodic"]), space["geometry"], chosen
    axes = [whole(arrays[name].values) for name in AXIS_NAMES[: len(space["domain"])]]
    t, weights = whole(arrays["t"].values), whole(having("weights")[""])
    return Solution(
        x=axes[0],
        **beyond_x(axes),
        t=t,
        weights=weights,
        steps=int(facts["steps"]),
        settings=_settings(facts["settings"]),
        diagnostics=json.loads(facts.get("diagnostics", "{}")),
        _fields=having("variable"),
        _exact=having("exact"),
        _fluxes=stacked("flux"),
        _accounts=stacked("balance"),
        _origin=Origin(facts.get("model", "model"), facts.get("equation", ""), *extent),
        _population_names=tuple(tuple(json.loads(wave.labels["populations"])) for wave in waves),
        speeds=np.transpose([whole(wave.values) for wave in waves]) if waves else None,
    )


def _settings(text: str) -> dict[str, Any]:
    """JSON has no tuples."""
    settings = json.loads(text)
    return (
        settings | {"cells": tuple(cells)} if isinstance(cells := settings.get("cells"), list) else settings
    )
