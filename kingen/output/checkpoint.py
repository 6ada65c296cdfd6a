"""The part of a file from which a run goes on."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from kingen.grid.axes import AXIS_NAMES
from kingen.results.rows import Rows, Series, piece, whole
from kingen.runtime.restart import Saved
from kingen.storage.contents import Contents, Entry, Unreadable
from kingen.storage.conversion import to_json
from kingen.storage.files import reading


@dataclass(frozen=True)
class Checkpoint:
    """`contents` are the result so far. docs/format.md lists the `facts`."""

    path: Path
    contents: Contents
    state: Saved
    facts: dict[str, Any]

    @property
    def settings(self) -> dict[str, Any]:
        return json.loads(self.contents.attributes["settings"])


def restart_group(state: Saved, facts: dict[str, Any]) -> Contents:
    cells = (f"cell_{name}" for name in AXIS_NAMES[: len(state.moments.shape) - 2])
    arrays = {
        "moments": Entry(("moment", "equation", *cells), state.moments),
        "ledger": Entry(("term", "account", "equation"), state.ledger),
    }
    named = facts | {"clock": state.clock, "peaks": state.peaks}
    return Contents({name: to_json(value) for name, value in named.items()}, arrays)


def read_checkpoint(path: Path, contents: Contents) -> Checkpoint:
    if (group := contents.restart) is None:
        raise Unreadable(
            "holds no state to go on from: only a single run with `checkpoint`, `output` or -o stores one. "
            "Run again with one of those"
        )
    facts = {name: json.loads(value) for name, value in group.attributes.items()}
    moments, ledger = _on_demand(path, group.arrays["moments"].values), whole(group.arrays["ledger"].values)
    return Checkpoint(path, contents, Saved(moments, ledger, facts["clock"], facts.get("peaks", {})), facts)


def _on_demand(path: Path, series: Series) -> Rows:
    """One process may not have room for all of it."""
    guarded = reading(path)
    return Rows(
        series.shape, guarded(lambda start, stop: series[start:stop]), guarded(partial(piece, series))
    )
