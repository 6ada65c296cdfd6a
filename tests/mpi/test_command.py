"""`mpirun kingen run`."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from kingen import load, open_solution, solve
from kingen.output.checkpoint import find_checkpoint
from tests.mpi.launching import ROOT, command, finish, needs_mpi, start

pytestmark = needs_mpi


def test_it_prints_one_summary_and_writes_one_result(tmp_path):
    job = command(3, "burgers", "--cells", 203, "--json", "-o", tmp_path / "a.nc")
    assert job.returncode == 0, job.stderr
    facts, expected = json.loads(job.stdout), solve(load("burgers").problem(), 203)
    assert facts["variables"]["u"]["max"] == expected["u"][-1].max()
    assert facts["errors"]["u"] == pytest.approx(expected.error("u")[-1])
    np.testing.assert_array_equal(open_solution(tmp_path / "a.nc")["u"], expected["u"])
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--tolerance", 1e-4], 2, "cannot be shared"),
        (["--sells", 9], 2, "No such option"),
        ([], 1, "not finite at x = 0.9"),
    ],
)
def test_an_error_is_told_once(tmp_path, options, status, message):
    (tmp_path / "m.py").write_text(
        "import numpy as np, kingen\n"
        "model = kingen.load('burgers').model\n"
        "p = kingen.Problem(model, (0, 1), lambda x: np.where(x > 0.9, np.nan, 0), 'periodic', 1)\n"
    )
    job = command(3, tmp_path / "m.py", *options)
    assert (job.returncode, job.stderr.count(message), "Traceback" in job.stderr) == (status, 1, False), (
        job.stderr
    )


@pytest.mark.slow
def test_the_kernel_is_compiled_once(tmp_path):
    compiler = tmp_path / "cc"
    compiler.write_text(f'#!/bin/sh\necho "$@" >> {tmp_path}/calls\nexec cc "$@"\n')
    compiler.chmod(0o755)
    job = command(3, "diffusion", "--cells", 100, CC=str(compiler), KINGEN_CACHE_DIR=str(tmp_path / "cache"))
    assert job.returncode == 0, job.stderr
    assert sum("kingen_kernel" in line for line in (tmp_path / "calls").read_text().splitlines()) == 1


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="it finds the ranks in /proc")
def test_an_interrupted_job_resumes_on_other_ranks(tmp_path):
    output, options = tmp_path / "a.nc", ["burgers", "--cells", 1000, "-o", tmp_path / "a.nc"]
    options += ["--method", "explicit"]
    job = start(2, "-m", "kingen", "run", *options, "--t-end", 1e4)
    while job.poll() is None and not (tmp_path / "a.nc.checkpoint").exists():
        time.sleep(0.01)
    # The ranks are signalled directly, since mpirun would kill them by a timer that a busy machine can miss.
    for children in Path(f"/proc/{job.pid}/task").glob("*/children"):
        for rank in children.read_text().split():
            os.kill(int(rank), signal.SIGTERM)
    assert finish(job).stderr.count("add --resume") == 1
    with find_checkpoint(output) as found:
        assert found.state.clock["steps"] > 0
        end = found.state.clock["t"] + 0.01
    assert command(3, *options, "--resume", "--t-end", end).returncode == 0
    expected = solve(load("burgers").problem().replace(t_end=end), 1000, method="explicit")
    np.testing.assert_array_equal(open_solution(output)["u"], expected["u"])


@pytest.mark.slow
def test_without_mpi4py_it_says_what_to_install(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('none here')")
    launched = {"PYTHONPATH": f"{tmp_path}:{ROOT}", "OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"}
    arguments = [sys.executable, "-m", "kingen", "run", "burgers"]
    job = subprocess.run(arguments, env=os.environ | launched, capture_output=True, text=True)
    assert job.returncode == 2 and "kingen[mpi]" in job.stderr
