"""Make each run of a study once, and count the work."""

import math
from dataclasses import replace

from kingen import pipeline
from kingen.diagnostics.watch import Progress
from kingen.planning.options import Method, Speeds
from kingen.planning.plan import Plan, scaled_shape
from kingen.solution import Solution

_OVERHEAD = 2e4  # So much work takes as long as setting up a run.


class Runs:
    """A grid is named by its least number of cells along an axis. It has the proportions of the plan's, if any."""

    def __init__(self, plan: Plan, progress: Progress | None) -> None:
        self.plan = plan
        self.work = 0.0
        shape = plan.shape if plan.cells else scaled_shape(plan.problem, 1)
        self._ratios = [cells / min(shape) for cells in shape]
        self._progress = progress or (lambda _: None)
        self._reported = 0.0
        self._expected = 0.0
        self._made: dict[tuple[Method, int, Speeds], Solution] = {}

    def __len__(self) -> int:
        return len(self._made)

    def shape(self, cells: int) -> tuple[int, ...]:
        return tuple(round(cells * ratio) for ratio in self._ratios)

    def least_spacing(self, cells: float) -> float:
        axes = zip(self.plan.setting.intervals, self._ratios, strict=True)
        return min((high - low) / (cells * ratio) for (low, high), ratio in axes)

    def __call__(self, cells: int, speeds: Speeds, steps: float = 0) -> Solution:
        """`steps` is a guess, for the report of progress."""
        key = self.plan.method, cells, speeds
        if key not in self._made:
            plan, cost = replace(self.plan, shape=self.shape(cells), speeds=speeds), self.cost(cells, steps)
            solution = self._made[key] = pipeline.run(
                plan, lambda share: self._report(self.work + share * cost)
            )
            self.work += self.cost(cells, solution.steps)
        return self._made[key]

    def start(self, cells: int, speeds: Speeds) -> Solution:
        """Make a run of no steps, whose diagnostics give the speeds at the start."""
        times = [self.plan.setting.t_start]
        return pipeline.run(replace(self.plan, shape=self.shape(cells), speeds=speeds, times=times))

    def cost(self, cells: float, steps: float) -> float:
        """Work is cells × steps × equations², to which time is roughly proportional."""
        return math.prod(cells * r for r in self._ratios) * steps * self.plan.equation.size**2 + _OVERHEAD

    def expect(self, work: float) -> None:
        """Report progress against this much work from now."""
        self._expected = self.work + work

    def finish(self) -> None:
        self._progress(1.0)

    def _report(self, done: float) -> None:
        """Report a share that never falls, and is 1 only at the end."""
        if self._expected:
            self._reported = max(self._reported, min(done / self._expected, 0.99))
        self._progress(self._reported)
