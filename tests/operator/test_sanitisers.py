"""The loops run into padding by design. The sanitisers show that they stay within it."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from kingen import semidiscrete, solve
from tests.limiter.cases import dam
from tests.numerics.runs import bundled
from tests.numerics.test_threads_and_tiles import pulses

FLAGS = "-O1 -fsanitize=address,undefined -fno-sanitize-recover=all"


def brief(model, problem=None, share=0.01):
    whole = bundled(model, problem)
    return whole.replace(t_end=whole.t_start + share * (whole.t_end - whole.t_start), exact=None)


def runs():
    """They have the fewest cells, full tiles, the widest halo, ragged batches, and every kind of step."""
    for cells in 4, 13, 2048, 2049:
        yield solve(brief("burgers", share=1e-4), cells)
    yield solve(brief("burgers", share=1e-4), 2200, order=8, stencil=15, iterations=32)
    yield solve(pulses(20_000), 20_000, threads=2)
    yield solve(brief("navier_stokes"), 515, published=True, speed_ratio=3)
    yield solve(brief("burgers"), 9, waves=3)
    yield solve(dam((1, -8), (1, 8), 0.2), 1024)
    for model in "layered_wall", "soil", "cylinder", "reacting_species":
        yield solve(brief(model), 8 if model == "cylinder" else None)
    yield solve(brief("navier_stokes_2d", "shock_tube"), (513, 11), threads=2)
    yield solve(brief("shallow_water_2d", "dry_dam_break", 0.2), (19, 513))
    yield solve(brief("burgers_2d"), (9, 12), speed_ratio=3, cfl=0.5)
    yield solve(brief("navier_stokes_3d"), (9, 4, 10))


def main():
    assert all(run.steps > 0 and np.isfinite(run[run.variables[0]]).all() for run in runs())
    operator = semidiscrete(bundled("layered_wall"), 1030)
    assert np.isfinite(operator.jacobian(0, operator.initial).data).all()


@pytest.mark.slow
def test_no_run_leaves_its_memory_or_is_undefined():
    found = subprocess.run(["gcc", "-print-file-name=libasan.so"], capture_output=True, text=True)
    if not Path(library := found.stdout.strip()).is_absolute():
        pytest.skip("gcc has no address sanitiser here.")
    # Python and Matplotlib load C++ later, whose exceptions the sanitiser must already know.
    changes = {"CC": "gcc", "KINGEN_CFLAGS": FLAGS, "LD_PRELOAD": f"{library} libstdc++.so.6"}
    command = [sys.executable, "-W", "ignore", "-c", f"from {__name__} import main; main()"]
    environment = os.environ | changes | {"ASAN_OPTIONS": "detect_leaks=0"}
    result = subprocess.run(
        command, env=environment, cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr[-4000:]
