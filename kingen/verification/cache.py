"""Symbolic results on disk. A cache that is damaged, or cannot be written, only costs time."""

import hashlib
import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import sympy as sp

from kingen.paths import PACKAGE, cache_folder, source_digest
from kingen.symbolic.forms import fingerprint

_PROVER = tuple(PACKAGE / name for name in ("verification", "kinetic", "model", "symbolic"))

Record = TypeVar("Record")

_MOST_RECORDS = 32


class ProofCache:
    """Lists of records by topic, in one file for each declaration and version of kingen and SymPy."""

    def __init__(self, *declaration: Any) -> None:
        key = _digest([source_digest(*_PROVER), sp.__version__, fingerprint(declaration)])
        self._path = cache_folder() / "proofs" / f"{key}.json"
        self._topics = self._load()

    def read(self, topic: str, kind: type[Record]) -> list[Record]:
        return [kind(**record) for record in self._topics.get(topic, [])]

    def write(self, topic: str, records: list[dict[str, Any]]) -> None:
        self._topics[topic] = records[:_MOST_RECORDS]
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            handle, name = tempfile.mkstemp(dir=self._path.parent, suffix=".partial")
            try:
                with os.fdopen(handle, "w", encoding="utf-8") as file:
                    json.dump({"topics": self._topics, "checksum": self._checksum(self._topics)}, file)
                Path(name).replace(self._path)
            finally:
                Path(name).unlink(missing_ok=True)

    def _load(self) -> dict[str, list[dict[str, Any]]]:
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            stored = json.loads(self._path.read_text(encoding="utf-8"))
            if stored["checksum"] == self._checksum(stored["topics"]):
                return stored["topics"]
        return {}

    def _checksum(self, topics: Any) -> str:
        return _digest([self._path.name, topics])


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()
