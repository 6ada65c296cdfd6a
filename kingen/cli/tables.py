"""The format of a command's tables, and where they go."""

from pathlib import Path

from kingen.errors import OptionError
from kingen.results.formatting import TableFormat, TextTable, render

__all__ = ["TableFormat", "TextTable", "choose_format", "emit", "render"]

_SUFFIXES = {".md": TableFormat.markdown, ".tex": TableFormat.latex, ".csv": TableFormat.csv}


def choose_format(chosen: TableFormat | None, output: Path | None) -> TableFormat:
    """The format asked for, else the one that the file's suffix implies, else text."""
    return chosen or _SUFFIXES.get(output.suffix.lower() if output else "", TableFormat.text)


def emit(text: str, output: Path | None) -> None:
    """Write to the file, or print if there is none."""
    if output is None:
        print(text, end="")
        return
    try:
        output.write_text(text, encoding="utf-8")
    except OSError as error:
        raise OptionError(f"Cannot write {output}: {error.strerror}. Give -o another file.") from error
