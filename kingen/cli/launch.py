"""`kingen run` under mpirun: rank 0 is the command, and the other ranks serve it in silence."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from kingen.errors import OptionError
from kingen.mpi.team import Team

# The size and the rank, as Open MPI, MPICH and its kin, and Slurm's srun tell them.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


@contextmanager
def launched_team() -> Iterator[Team | None]:
    """Only rank 0 enters. The others exit with 0, so that the job's status is rank 0's."""
    size, rank = _place()
    if size < 2 or sys.argv[1:2] != ["run"] or os.environ.get("KINGEN_MPI") == "0":
        yield None
        return
    team = _team(size, rank)
    if team.rank:
        team.serve()
        sys.exit(0)
    with team.leading():
        yield team


def _place() -> tuple[int, int]:
    for names in _LAUNCHERS:
        size, rank = (os.environ.get(name, "") for name in names)
        if size.isdecimal() and rank.isdecimal():
            return int(size), int(rank)
    return 1, 0


def _team(size: int, rank: int) -> Team:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        problem = f"mpi4py cannot be loaded: {error}. Install it with `pip install 'kingen[mpi]'`"
    else:
        if MPI.COMM_WORLD.size > 1:
            return Team(MPI.COMM_WORLD)
        problem = "mpi4py sees one. Start it with the launcher of the MPI library that mpi4py uses"
    if rank:
        sys.exit(0)
    raise OptionError(
        f"kingen was started on {size} ranks, but {problem}. KINGEN_MPI=0 makes each a run of its own."
    )
