"""How the time and the memory of `solve` scale with the grid, and what a second thread and the fused path gain.

The memory is read from /proc, so that part needs Linux.
"""

import argparse
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import kingen
from benchmarks.kernels import MODELS, best_times, default_kernel, machine
from kingen import pipeline
from kingen.results.formatting import TableFormat, TextTable, render

EQUATIONS = {"burgers": 1, "navier_stokes": 3}
SMALL = 4096
THREADED = (64, 512, 4096, 32_768, 2**20)
FUSED = (4096, 2**18, 2**21)
CELL_STEPS = 5_000_000  # about, in a timed run
FEWEST_STEPS = 40


def lasting(model: str, cells: int, steps: int) -> partial[kingen.Solution]:
    """A solve of about so many explicit steps that saves the last. 1/Δt is about c/Δx + 3D/Δx²."""
    problem = kingen.load(model).problem()
    known = kingen.solve(problem, 64, times=[1e-9]).diagnostics
    end = steps / (known["wave_speed"] * cells + 3 * known["diffusivity"] * cells**2)  # on [0, 1]
    return partial(kingen.solve, problem.replace(t_end=end), cells, times=[end], method="explicit")


def timed(model: str, cells: int) -> partial[kingen.Solution]:
    return lasting(model, cells, max(CELL_STEPS // max(cells, SMALL), FEWEST_STEPS))


def step_costs(model: str, cells: int, repeats: int) -> tuple[float, float]:
    """Nanoseconds per cell-step: of the steps that a long run adds to a short one, and of the whole long run."""
    runs = [timed(model, cells), lasting(model, cells, 2)]
    many, few = (run().steps for run in runs)
    long, short = best_times(runs, repeats)
    return 1e9 * (long - short) / (cells * (many - few)), 1e9 * long / (cells * many)


def time(cells: int, repeats: int) -> TextTable:
    rows = []
    for model in MODELS:
        costs = zip(step_costs(model, SMALL, repeats), step_costs(model, cells, repeats), strict=True)
        for part, (small, large) in zip(("steps alone", "whole solve"), costs, strict=True):
            rows.append([model, part, f"{small:.2f}", f"{large:.2f}", f"{large / small:.2f}"])
    headers = ["model", "timed", f"{SMALL:,} cells", f"{cells:,} cells", "ratio"]
    return TextTable(headers, rows, "Nanoseconds per cell-step")


def resident(field: str) -> int:
    """In bytes. Unlike `getrusage`, /proc does not carry the parent's peak over to a child."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())[0])


def peak_growth(model: str, cells: int) -> int:
    """What a solve adds to the resident size of a process that has loaded its kernel."""
    run = lasting(model, cells, 4)
    before = resident("VmRSS")
    run()
    return resident("VmHWM") - before


def memory(cells: int, repeats: int) -> TextTable:
    rows = []
    for model in MODELS:
        lasting(model, cells, 4)  # builds the kernel, so that the child only loads it
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
            peak = child.submit(peak_growth, model, cells).result() / (cells * EQUATIONS[model])
        rows.append([model, f"{peak:.1f}", f"{peak - 8:.1f}"])
    headers = ["model", "peak", "less the saved state"]
    return TextTable(headers, rows, f"Resident bytes per cell and equation, {cells:,} cells")


def threads(cells: int, repeats: int) -> TextTable:
    rows = []
    for model in MODELS:
        for grid in (grid for grid in THREADED if grid <= cells):
            runs = [partial(timed(model, grid), threads=count) for count in (1, 2)]
            first, second = (run() for run in runs)
            same = "yes" if all(np.array_equal(first[name], second[name]) for name in first) else "NO"
            one, two = best_times(runs, repeats)
            rows.append(
                [model, f"{grid:,}", f"{1e3 * one:.2f}", f"{1e3 * two:.2f}", f"{one / two:.2f}", same]
            )
    headers = ["model", "cells", "1 thread", "2 threads", "speed-up", "identical"]
    return TextTable(headers, rows, "Milliseconds of a whole solve")


def fusion(cells: int, repeats: int) -> TextTable:
    """Compare a tile that takes its whole step with the general path, which goes stage by stage."""

    def unfused(solve: partial[kingen.Solution]) -> None:
        with patch.object(pipeline, "load_kernel", lambda _: general):
            solve()

    rows = []
    for model in MODELS:
        general = replace(default_kernel(model), may_fuse=False)
        for grid in (grid for grid in FUSED if grid <= cells):
            solve = partial(timed(model, grid), threads=1)
            fused, staged = best_times([solve, partial(unfused, solve)], repeats)
            rows.append([model, f"{grid:,}", f"{staged / fused:.2f}"])
    return TextTable(["model", "cells", "ratio"], rows, "Time of the general path over the fused one")


def main() -> None:
    parts = {part.__name__: part for part in (time, memory, threads, fusion)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scaling", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--cells", type=int, default=4_000_000, help="the largest grid")
    parser.add_argument("--format", type=TableFormat, choices=list(TableFormat), default=TableFormat.text)
    parser.add_argument("--repeats", type=int, default=3, help="the timed runs of each case")
    options = parser.parse_args()
    if options.repeats < 1 or options.cells < SMALL:
        parser.error(f"--repeats must be at least 1, and --cells at least {SMALL}")
    print(machine(), flush=True)
    for name in options.only:
        table = parts[name](options.cells, options.repeats)
        print("\n" + render([table], options.format), end="", flush=True)


if __name__ == "__main__":
    main()
