"""How many threads a run takes, and the scratch memory of each."""

import os
import threading
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

_VALUES_PER_THREAD = 4096  # with fewer, a thread costs more to wake than it gains
_WORTH_ALL_CORES = 50_000
_local = threading.local()
_process_with_threads: int | None = None


def thread_count(asked: int | None, values: int) -> int:
    """For a state of so many values. OpenMP's threads do not survive a fork, so a forked child then takes one."""
    global _process_with_threads
    count = asked or (_cores() if values >= _WORTH_ALL_CORES else 1)
    count = min(count, values // _VALUES_PER_THREAD)
    if count < 2 or _process_with_threads not in (None, os.getpid()):
        return 1
    _process_with_threads = os.getpid()
    return count


def _cores() -> int:
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return int(limit) if limit.isdecimal() else usable_cores()


def usable_cores() -> int:
    """Those that this process may run on, which a batch system may have limited."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def scratch(kernel: ModuleType, size: int) -> NDArray[np.float64]:
    """It holds nothing between calls of the kernel, so the runs of one Python thread share it."""
    if getattr(_local, "kernel", None) is not kernel or len(_local.array) < size:
        _local.kernel, _local.array = kernel, np.zeros(size)
    return _local.array
