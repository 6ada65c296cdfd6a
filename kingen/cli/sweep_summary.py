"""What `kingen sweep` prints of each member."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kingen.results.formatting import TableFormat, TextTable, render
from kingen.results.result import free_name

if TYPE_CHECKING:
    from xarray import Dataset


def member_records(dataset: "Dataset", variables: Sequence[str], swept: int) -> list[dict[str, Any]]:
    """The ranges are those at a member's last saved time, and None if it failed. `swept` parameters vary."""
    axes = list(map(str, dataset[variables[0]].dims[:swept]))
    steps, failures = (dataset[free_name(name, {*axes, *variables})].values for name in ("steps", "failure"))
    values = {name: dataset[name].values for name in (*axes, *variables)}
    records = []
    for index in np.ndindex(steps.shape):
        first = values[variables[0]][index]
        reached = np.flatnonzero(~np.isnan(first).reshape(len(first), -1).all(axis=1))
        last = {name: values[name][index][reached[-1]] for name in variables if not failures[index]}
        records.append(
            {
                "parameters": {name: values[name][k] for name, k in zip(axes, index, strict=True)},
                "steps": steps[index],
                "failure": str(failures[index]) or None,
                "min": {name: last[name].min() if last else None for name in variables},
                "max": {name: last[name].max() if last else None for name in variables},
            }
        )
    return records


def member_table(members: Sequence[dict[str, Any]]) -> str:
    bounds = [(bound, name) for name in members[0]["min"] for bound in ("min", "max")]
    headers = [*members[0]["parameters"], "steps", *(f"{bound} {name}" for bound, name in bounds)]
    rows = [
        [
            *(f"{value:g}" for value in member["parameters"].values()),
            str(member["steps"]),
            *("failed" if member["failure"] else f"{member[bound][name]:.6g}" for bound, name in bounds),
        ]
        for member in members
    ]
    return render([TextTable(headers, rows)], TableFormat.text)
