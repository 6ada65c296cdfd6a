"""`Solution.diagnostics`: numbers by name, of which the costly ones are found on first use."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

Entry = float | Callable[[], float]


class Diagnostics(Mapping[str, float]):
    """Read-only. `dict(diagnostics)` holds plain numbers, as does a pickled copy."""

    __slots__ = ("_entries",)

    def __init__(self, entries: dict[str, Entry]) -> None:
        self._entries = entries

    def __getitem__(self, name: str) -> float:
        entry = self._entries[name]
        if callable(entry):
            entry = self._entries[name] = float(entry())
        return entry

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __reduce__(self) -> tuple[Any, ...]:
        return Diagnostics, (dict(self),)

    def __repr__(self) -> str:
        return repr(dict(self))


def amend(diagnostics: Mapping[str, float], **changes: Entry) -> Diagnostics:
    """A copy with more entries, or other ones. What was left for first use still is."""
    entries = diagnostics._entries if isinstance(diagnostics, Diagnostics) else diagnostics
    return Diagnostics({**entries, **changes})
