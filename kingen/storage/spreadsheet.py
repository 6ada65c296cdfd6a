"""CSV, with a row for each time and position. It is for export: it holds the values and nothing else."""

from itertools import product
from pathlib import Path

from kingen.grid.axes import AXIS_NAMES
from kingen.results.formatting import TableFormat, TextTable, render
from kingen.results.rows import piece, pieces, whole
from kingen.storage.contents import Contents


def write(path: Path, contents: Contents) -> None:
    arrays = contents.arrays
    columns = {
        entry.labels["long_name"] if entry.labels["role"] == "variable" else key: entry.values
        for key, entry in arrays.items()
        if entry.labels["role"] in ("variable", "exact")
    }
    axes = [name for name in AXIS_NAMES if name in arrays]
    coordinates = [list(map(repr, whole(arrays[name].values).tolist())) for name in axes]
    is_grid = arrays["x"].dimensions == ("x",)
    shape = tuple(map(len, coordinates if is_grid else coordinates[:1]))
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        stream.write(render([TextTable(["t", *axes, *columns], [])], TableFormat.csv))
        for (index, time), box in product(enumerate(whole(arrays["t"].values).tolist()), pieces(shape)):
            lines = [line[box[axis if is_grid else 0]] for axis, line in enumerate(coordinates)]
            points = map(",".join, product(*lines) if is_grid else zip(*lines, strict=True))
            found = (piece(series, (slice(index, index + 1), *box)) for series in columns.values())
            values = (map(repr, numbers.ravel().tolist()) for numbers in found)
            stream.writelines(f"{time!r},{','.join(row)}\n" for row in zip(points, *values, strict=True))
