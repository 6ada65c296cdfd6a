"""Finds the header and the rows of numbers among a file's lines, and what parts their cells."""

from collections.abc import Iterator, Sequence

from kingen.tables.numbers import readings
from kingen.tables.text import DELIMITERS, Row, likeness, split

_PREAMBLE = 200  # lines, among which the header must be


def find_header(lines: list[str], names: Sequence[str]) -> tuple[Row, str] | None:
    """The row above the numbers that is most like the names, and its delimiter."""
    candidates = [
        (_rank(header, following, names), header, delimiter)
        for delimiter in DELIMITERS
        for header, following in _headers(split(lines[:_PREAMBLE], delimiter), delimiter, names)
    ]
    return max(candidates, key=lambda candidate: candidate[0])[1:] if candidates else None


def body(lines: list[str], header: Row, delimiter: str) -> list[Row]:
    """Without comments, repeats of the header, a row of units above the numbers, and notes below them."""
    rows = [row for row in split(lines, delimiter) if row.number > header.number]
    rows = [row for row in rows if not row.is_comment and row.cells != header.cells]
    first = next((index for index, row in enumerate(rows) if _has_number(row)), 0)
    last = next((index for index in reversed(range(len(rows))) if _has_number(rows[index])), -1)
    return rows[first : last + 1]


def _has_number(row: Row) -> bool:
    return any(map(readings, row.cells))


def _headers(rows: list[Row], delimiter: str, names: Sequence[str]) -> Iterator[tuple[Row, Row]]:
    """Each row of several names, with the next row of numbers. A name such as a depth may be a number."""
    numeric = [row for row in rows if _has_number(row) and not row.is_comment]
    for row in rows:
        is_named = sum(map(bool, _scores(row, names))) > 1 and not all(map(readings, row.cells))
        if is_named or (sum(map(bool, row.cells)) > 1 and not _has_number(row)):
            following = next((other for other in numeric if other.number > row.number), None)
            if following and (delimiter != " " or len(following.cells) > 1):
                yield row, following


def _scores(header: Row, names: Sequence[str]) -> list[int]:
    return [max(likeness(heading, name) for heading in header.cells) for name in names]


def _rank(header: Row, following: Row, names: Sequence[str]) -> tuple[int, ...]:
    """Of equal rows the one that is just above the first numbers wins, over a title and over repeats."""
    scores, fits = _scores(header, names), len(header.cells) == len(following.cells)
    return sum(map(bool, scores)), fits, not header.is_comment, sum(scores), -following.number, header.number
