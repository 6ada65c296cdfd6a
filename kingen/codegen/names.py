"""Identifiers for generated code. They end in `_` or in `_` and digits, as no keyword, no name in C's
libraries and no name in the templates does, so a user may call a symbol anything."""

import re
import unicodedata


class Names:
    """
    >>> names = Names()
    >>> [names.fresh(hint) for hint in ("ρ", "lambda", "u'", "u", "u", "w_2")]
    ['rho_', 'lambda_', 'u_', 'u_1', 'u_2', 'w_2']
    """

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._counts: dict[str, int] = {}

    def fresh(self, hint: str) -> str:
        stem = plain_word(hint)
        name = stem if re.search(r"_\d+$", stem) else f"{stem}_"
        while name in self._taken:
            self._counts[stem] = self._counts.get(stem, 0) + 1
            name = f"{stem}_{self._counts[stem]}"
        self._taken.add(name)
        return name


def plain_word(text: str) -> str:
    """ASCII letters, digits and single underscores, with Greek letters spelt out."""
    spelt = "".join(map(_spell, unicodedata.normalize("NFKD", text)))
    word = "_".join(re.findall(r"[A-Za-z0-9]+", spelt))[:40].strip("_")
    return word if word[:1].isalpha() else f"q{word}"


def _spell(character: str) -> str:
    name = unicodedata.name(character, "")
    return name.split()[-1].lower() if name.startswith("GREEK") else character
