"""The solvers. Each has a module with `candidates(case)` and `prepare(case, cells, **settings)`."""

from importlib import import_module
from types import ModuleType

from benchmarks.peers import solvers


class Solver(solvers.Solver):
    def load(self) -> ModuleType:
        return import_module(f"{__package__}.with_{self.package}")


KINGEN = Solver("kingen", "kingen", is_library=False)
SOLVERS = [KINGEN, Solver("SciPy", "scipy"), Solver("PyClaw", "clawpack", averages=True)]
