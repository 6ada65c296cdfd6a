"""Hold a table file's header and rows, and read its columns as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kingen.errors import ModelError, choices
from kingen.tables.curve import Array
from kingen.tables.text import Row, body, evident_marks, find_header, likeness, read_lines, readings


@dataclass(frozen=True)
class Sheet:
    path: Path
    headings: list[str]
    rows: list[Row]
    delimiter: str
    decimal: str | None

    def find(self, name: str) -> int | None:
        scores = [likeness(heading, name) for heading in self.headings]
        best = [index for index, score in enumerate(scores) if score == max(scores) > 0]
        if len(best) > 1:
            raise ModelError(
                f"{self.path}: columns {best[0] + 1} and {best[1] + 1}, {self.headings[best[0]]!r} and "
                f"{self.headings[best[1]]!r}, both match {name!r}. Rename one."
            )
        return best[0] if best else None

    def require(self, name: str) -> int:
        if (index := self.find(name)) is None:
            raise ModelError(
                f"{self.path} has no column {name!r}. {choices(name, filter(None, self.headings))}"
            )
        return index

    def series(self, argument: int, column: int) -> tuple[Array, Array]:
        """Return the points and their values, sorted by the argument, with each point once."""
        points, values = self._numbers(argument), self._numbers(column)
        unique, first, inverse = np.unique(points, return_index=True, return_inverse=True)
        for index in np.flatnonzero(values != values[first][inverse]):
            raise self._error(
                self.rows[index],
                f"{self.headings[argument]} = {points[index]:.10g} is also in row "
                f"{self.rows[first[inverse[index]]].number}, with another {self.headings[column]}. Keep one",
            )
        if len(unique) < 2:
            raise ModelError(f"{self.path} must have at least 2 rows of numbers, but it has {len(unique)}.")
        return unique, values[first]

    def _numbers(self, column: int) -> Array:
        cells = [row.cells[column] if column < len(row.cells) else "" for row in self.rows]
        marks = [self.decimal] if self.decimal else evident_marks(cells)[:1]
        if not marks and any("," in cell or "." in cell for cell in cells):
            marks = self._marks_elsewhere(cells)
        heading = self.headings[column]
        return np.array([self._number(r, heading, c, marks) for r, c in zip(self.rows, cells, strict=True)])

    def _marks_elsewhere(self, cells: list[str]) -> list[str]:
        """Read a column such as 1,250 with the mark of the other columns, or else the one that suits the delimiter."""
        has_commas = any("," in cell for cell in cells)
        if len(self._marks) == 1 and (has_commas or self._marks == ["."]):
            return self._marks
        if self.delimiter == ";":
            return [","] if has_commas and not self._marks else []
        return [] if has_commas or self._marks else ["."]

    @cached_property
    def _marks(self) -> list[str]:
        return evident_marks(cell for row in self.rows for cell in row.cells)

    def _number(self, row: Row, heading: str, cell: str, marks: Sequence[str]) -> float:
        found = readings(cell)
        values = {found[mark] for mark in marks or found if mark in found}
        surplus = len(row.cells) - len(self.headings)
        if surplus > 0 or (surplus and self.delimiter == " "):  # Between blanks, a gap shifts the columns.
            remedy = "Give each column a name and a value"
            remedy += "; with decimal commas, part them by semicolons" * (self.delimiter == ",")
            cause = f"it has {len(row.cells)} cells, but the header has {len(self.headings)}. {remedy}"
        elif not cell:
            cause = f"{heading!r} is empty. Fill the gap, or delete the row"
        elif not found or not np.isfinite(list(values)).all():
            cause = f"{heading!r} is {cell!r}, which is not a finite number. Correct it, or delete the row"
        elif not values:
            cause = f"{heading!r} is {cell!r}, but the column's decimal mark is {marks[0]!r}. Use one mark"
        elif len(values) > 1:
            cause = f"{heading!r} is {cell!r}, which may be {min(values):g} or {max(values):g}. "
            cause += "Pass decimal='.' or ',' to Table"
        else:
            return values.pop()
        raise self._error(row, cause)

    def _error(self, row: Row, cause: str) -> ModelError:
        return ModelError(f"{self.path}, row {row.number}: {cause}.")


def read_sheet(path: Path, names: Sequence[str], decimal: str | None = None) -> Sheet:
    """Read a table file whose header is likely to hold these names."""
    lines = read_lines(path)
    if (found := find_header(lines, names)) is None:
        raise ModelError(
            f"{path} must have a row that names two or more columns, such as {','.join(names[:2])}, and rows of "
            "numbers below it, but it has none."
        )
    header, delimiter = found
    return Sheet(path, header.cells, body(lines, header, delimiter), delimiter, decimal)
