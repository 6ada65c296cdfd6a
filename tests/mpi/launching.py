"""Starts MPI jobs on this machine, also as root and with more ranks than cores."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from shutil import which

import pytest

ROOT = Path(__file__).parents[2]
TIMEOUT = 600  # seconds, which include building a kernel

needs_mpi = pytest.mark.skipif(
    not (which("mpirun") and find_spec("mpi4py")) and "KINGEN_REQUIRE_MPI" not in os.environ,
    reason="runs on several ranks need mpirun and kingen[mpi]",
)


def start(ranks, *arguments, **variables):
    environment = os.environ | {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMPI_MCA_hwloc_base_binding_policy": "none",
        "OMPI_MCA_mpi_yield_when_idle": "1",
        "MPIEXEC_TIMEOUT": str(TIMEOUT),
        "PYTHONPATH": str(ROOT),
    }
    command = ["mpirun", "-n", str(ranks), sys.executable, *map(str, arguments)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, env=environment | variables, stdout=pipe, stderr=pipe, text=True)


def finish(job):
    try:
        printed = job.communicate(timeout=TIMEOUT + 30)
    finally:
        job.terminate()
    return subprocess.CompletedProcess(job.args, job.returncode, *printed)


def command(ranks, *arguments, **variables):
    return finish(start(ranks, "-m", "kingen", "run", *arguments, **variables))


def check(name, *arguments):
    """Runs a function of tests.mpi.checks on four ranks. If one rank fails, mpi4py ends all."""
    job = finish(start(4, "-m", "mpi4py", "-m", "tests.mpi.checks", name, *arguments))
    assert job.returncode == 0, job.stdout + job.stderr
