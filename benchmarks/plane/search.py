"""The search for a solver's fastest settings, each on the smallest grid that meets the error."""

import math
import sys
from dataclasses import dataclass, field
from time import process_time

from benchmarks.peers.found import Choice, spell
from benchmarks.peers.search import Trial
from benchmarks.peers.solvers import Settings
from benchmarks.plane.problems import Case, error
from benchmarks.plane.solvers import Solver

COARSE = (48, 72)  # cells along each axis
MARGIN = 3.0  # settings are dropped once they are predicted to be this much slower than the best
NOISE = 1.2  # of a single timing
LONGEST = 30.0  # seconds that a run may be predicted to take
GROWTH = 1.6  # of the cells, from one trial to the next
RESOLUTION = 1.03  # the grid found is within this factor, or two cells, of one that misses


@dataclass
class Candidate:
    solver: Solver
    case: Case
    target: float
    settings: Settings
    trials: list[Trial] = field(default_factory=list)

    def attempt(self, cells: int) -> None:
        """In processor time, which other work on the machine disturbs less."""
        try:
            run = self.solver.load().prepare(self.case, cells, **self.settings)
            started = process_time()
            result = run()
            seconds = process_time() - started
            trial = Trial(cells, error(self.case, result, self.solver.averages), seconds)
        except Exception as failure:  # PyClaw raises the base class
            print(f"{self.solver.name} fails on {cells} cells: {failure}", file=sys.stderr)
            trial = Trial(cells, math.inf, math.inf)
        self.trials.append(trial)

    def met(self) -> Trial | None:
        """The smallest grid so far that meets the error."""
        return min((t for t in self.trials if t.error <= self.target), key=lambda t: t.cells, default=None)

    def needed_cells(self) -> float:
        """At the observed order. It is taken as at least 2, since coarse grids understate it."""
        before, last = self.trials[-2:]
        if math.isinf(last.error):
            return GROWTH * last.cells
        order = math.log(before.error / last.error) / math.log(last.cells / before.cells)
        return last.cells * (last.error / self.target) ** (1 / min(max(order, 2), 10))

    def needed_seconds(self) -> float:
        """At the observed growth of the time, between the square and the cube of the cells."""
        before, last = self.trials[-2:]
        if math.isinf(before.error + last.error):
            return min(before.seconds, last.seconds)
        power = math.log(last.seconds / before.seconds) / math.log(last.cells / before.cells)
        return last.seconds * (self.needed_cells() / last.cells) ** min(max(power, 2), 3)

    def next_cells(self) -> int | None:
        """An even number between the grids that miss and those that meet. None once they are neighbours."""
        high = met.cells if (met := self.met()) else math.inf
        low = max((t.cells for t in self.trials if t.cells < high), default=8)
        if high <= max(low + 2, RESOLUTION * low):
            return None
        wanted = 2 * math.ceil(min(max(self.needed_cells(), 1.01 * low), GROWTH * self.trials[-1].cells) / 2)
        return int(min(max(wanted, low + 2), high - 2))


def search(solver: Solver, case: Case, target: float) -> list[Choice]:
    """The choices worth timing, the fastest first. Each trial goes to the most promising candidate."""
    candidates = [Candidate(solver, case, target, settings) for settings in solver.load().candidates(case)]
    for candidate in candidates:
        for cells in COARSE:
            candidate.attempt(cells)
    while (candidate := _most_promising(candidates)) and (cells := candidate.next_cells()):
        candidate.attempt(cells)
    for candidate in candidates:
        _log(candidate, candidate.met())
    found = [(trial, candidate.settings) for candidate in candidates if (trial := candidate.met())]
    found.sort(key=lambda pair: pair[0].seconds)
    return [Choice(trial.cells, settings) for trial, settings in found]


def _most_promising(candidates: list[Candidate]) -> Candidate | None:
    best = min((trial.seconds for c in candidates if (trial := c.met())), default=math.inf)
    running = [c for c in candidates if c.next_cells() and not _is_hopeless(c, best)]
    return min(running, key=Candidate.needed_seconds, default=None)


def _is_hopeless(candidate: Candidate, best: float) -> bool:
    """A prediction over a short distance needs less of a margin."""
    margin = min(MARGIN, NOISE * max(candidate.needed_cells() / candidate.trials[-1].cells, 1))
    has_failed = all(math.isinf(trial.error) for trial in candidate.trials[-2:])
    return has_failed or candidate.needed_seconds() > min(LONGEST, margin * best)


def _log(candidate: Candidate, found: Trial | None) -> None:
    trial = found or candidate.trials[-1]
    outcome = f"{trial.cells} cells, error {trial.error:.2e}, {1e3 * trial.seconds:.0f} ms"
    label = f"{candidate.solver.name}, {spell(candidate.settings)}"
    print(f"  {label}: {'' if found else 'dropped at '}{outcome}", file=sys.stderr)
