"""Shared by the tests and the doctests."""

import os
import signal

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the workers already fill the cores
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# This is a program for mpirun. To search it for doctests would import mpi4py, which is optional.
collect_ignore = ["tests/mpi/checks.py"]


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory: pytest.TempPathFactory) -> None:
    """One new cache for all workers, unless KINGEN_TEST_CACHE names one to keep."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["KINGEN_CACHE_DIR"] = os.environ.get("KINGEN_TEST_CACHE", str(shared / "cache"))
