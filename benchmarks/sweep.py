"""A sweep of 100 members: how often it compiles, and what a second core gains. See docs/sweeps.md."""

import argparse
import os
from functools import partial
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import kingen
from benchmarks.kernels import best_times
from kingen.codegen.compiler import FOR_KERNELS, Compiler
from kingen.runtime.threads import usable_cores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    values = {"nu": np.geomspace(1e-3, 1e-2, 100)}
    sweep = partial(kingen.sweep, kingen.load("burgers").problem(), values, options.cells)
    with (
        TemporaryDirectory() as folder,
        patch.dict(os.environ, KINGEN_CACHE_DIR=folder),
        patch.object(Compiler, "build", autospec=True, side_effect=Compiler.build) as build,
    ):
        two, one = best_times([partial(sweep, threads=2), partial(sweep, threads=1)], options.repeats)
    print(f"{usable_cores()} cores; 100 members of {options.cells} cells")
    print(f"compiles: {sum(call.kwargs['optimisation'] == FOR_KERNELS for call in build.call_args_list)}")
    print(f"one thread: {one:.2f} s, two: {two:.2f} s, gain: {one / two:.2f}")


if __name__ == "__main__":
    main()
