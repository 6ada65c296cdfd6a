"""CSV, with a row for each time and position. It is for export: it holds the values and nothing else."""

from itertools import product
from pathlib import Path

from kingen.results.rows import whole
from kingen.results.space import AXIS_NAMES
from kingen.results.storage.contents import Contents
from kingen.results.tables import TableFormat, TextTable, render


def write(path: Path, contents: Contents) -> None:
    arrays = contents.arrays
    columns = {
        entry.labels["long_name"] if entry.labels["role"] == "variable" else key: entry.values
        for key, entry in arrays.items()
        if entry.labels["role"] in ("variable", "exact")
    }
    axes = [name for name in AXIS_NAMES if name in arrays]
    coordinates = [map(repr, whole(arrays[name].values).tolist()) for name in axes]
    is_grid = arrays["x"].dimensions == ("x",)
    points = list(map(",".join, product(*coordinates) if is_grid else zip(*coordinates, strict=True)))
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        stream.write(render([TextTable(["t", *axes, *columns], [])], TableFormat.csv))
        for index, time in enumerate(map(repr, whole(arrays["t"].values).tolist())):
            values = (map(repr, series[index : index + 1].ravel().tolist()) for series in columns.values())
            stream.writelines(f"{time},{','.join(row)}\n" for row in zip(points, *values, strict=True))
