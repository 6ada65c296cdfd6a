"""found.json: each solver's fastest settings and smallest grid at each point."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from benchmarks.peers.problems import POINTS, Point
from benchmarks.peers.solvers import SOLVERS, Settings, Solver

FILE = Path(__file__).with_name("found.json")


@dataclass(frozen=True)
class Choice:
    cells: int
    settings: Settings


def recall(solver: Solver, point: Point) -> Choice | None:
    entry = _read().get(_key(solver, point))
    return Choice(**entry) if entry else None


def record(solver: Solver, point: Point, choice: Choice) -> None:
    """One line for each entry, in a fixed order."""
    entries = _read() | {_key(solver, point): asdict(choice)}
    keys = [_key(solver, point) for solver in SOLVERS for point in POINTS]
    lines = [f'  "{key}": {json.dumps(entries[key])}' for key in keys if key in entries]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def spell(settings: Settings) -> str:
    return ", ".join(f"{name}={value}" for name, value in settings.items()) or "defaults"


def _read() -> dict[str, dict]:
    return json.loads(FILE.read_text(encoding="utf-8"))


def _key(solver: Solver, point: Point) -> str:
    return f"{solver.name}, {point.name}"
