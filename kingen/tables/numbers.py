"""Numbers as people type them: with a decimal point or comma, and perhaps with marks between thousands."""

import re
from collections.abc import Iterable

_SPELLINGS = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e", "E": "e"})
_GAP = re.compile(r"(?<=\d)[ '’\u00a0\u2009\u202f](?=\d{3}(?!\d))")
_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?")
    for mark, other in _OTHER.items()
}


def readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that makes the text a number.

    >>> readings("1,5"), readings("1,500"), readings("n/a")
    ({',': 1.5}, {'.': 1500.0, ',': 1.5}, {})
    """
    text = _GAP.sub("", text.translate(_SPELLINGS))
    found = {}
    for mark, pattern in _PATTERNS.items():
        # Nobody groups the thousands before an exponent.
        if pattern.fullmatch(text) and not ("e" in text and _OTHER[mark] in text):
            found[mark] = float(text.replace(_OTHER[mark], "").replace(mark, "."))
    return found


def evident_marks(cells: Iterable[str]) -> list[str]:
    """The decimal marks of those cells that allow only one, in the order of their appearance."""
    return list(dict.fromkeys(mark for found in map(readings, cells) if len(found) == 1 for mark in found))
