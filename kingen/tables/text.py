"""From the bytes of a table file to rows of cells."""

import codecs
import csv
import re
from dataclasses import dataclass
from pathlib import Path

from kingen.errors import ModelError

DELIMITERS = ("\t", ";", "|", ",", " ")  # the last stands for any run of blanks
_WORD = re.compile(r'"[^"]*"|\S+(?:\s*[(\[][^)\]]*[)\]])?')  # a unit in brackets stays with its name
_UNIT = re.compile(r"\s*([(\[].*|/.*| in .*)$")
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")  # not a spreadsheet's #DIV/0! or #N/A
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


@dataclass(frozen=True)
class Row:
    number: int  # of its line, from 1
    cells: list[str]  # with no empty ones at the end
    is_comment: bool


def read_lines(path: Path) -> list[str]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ModelError(f"The table file {path} cannot be read: {error.strerror}. Check its path.") from None
    text = _decode(content)
    if "\0" in text:
        raise ModelError(f"The table file {path} is not text. Save it as CSV.")
    return re.split(r"\r*\n|\r", text.translate(_INVISIBLE))


def _decode(content: bytes) -> str:
    encoding = "utf-8"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 3 * content.count(0) > len(content):
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def split(lines: list[str], delimiter: str) -> list[Row]:
    """The rows that are not empty. A comment is split too, as NumPy writes its header in one."""
    rows, number = [], 1
    bare = [line.lstrip(" #") if _COMMENT.match(line) else line for line in lines]
    for cells, last in _records(bare, delimiter):
        cells = [" ".join(cell.split()).strip('"') for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells, bool(_COMMENT.match(lines[number - 1]))))
        number = last + 1
    return rows


def _records(lines: list[str], delimiter: str) -> list[tuple[list[str], int]]:
    """Each with the number of its last line. A quoted cell may span lines, if its quote is closed."""
    if delimiter == " ":
        return [(_WORD.findall(line), number) for number, line in enumerate(lines, 1)]
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        return [(cells, reader.line_num) for cells in reader]
    except csv.Error:
        return [(line.split(delimiter), number) for number, line in enumerate(lines, 1)]


def likeness(heading: str, name: str) -> int:
    """4 for the name itself, less with a unit or in another case, and 0 for another name.

    >>> [likeness(heading, "T") for heading in ("T", "T (K)", "t", "t [s]", "Tau")]
    [4, 3, 2, 1, 0]
    """
    bare = _UNIT.sub("", heading)
    tests = [heading == name, bare == name, _folded(heading) == _folded(name), _folded(bare) == _folded(name)]
    return 4 - tests.index(True) if any(tests) else 0


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name.casefold())
