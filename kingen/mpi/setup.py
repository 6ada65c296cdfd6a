"""Gives each rank the plan, the kernel and its block."""

import math
import pickle

from kingen.codegen.cache import load_kernel
from kingen.errors import ModelError, OptionError, warn
from kingen.grid.axes import shape_text
from kingen.grid.gradients import RADIUS
from kingen.mpi.blocks import divide
from kingen.mpi.member import Member, on_blocks
from kingen.mpi.shared_state import SharedState
from kingen.mpi.team import Team
from kingen.planning.plan import Plan
from kingen.runtime.memory import require_memory


def share(team: Team, plan: Plan) -> SharedState:
    """A state whose moments are still zero."""
    _require_divisible(plan)
    kernel = load_kernel(plan.specification).module
    fewest = max(kernel.fewest_cells, RADIUS + 1)
    counts = divide(plan.shape, team.size, fewest)
    if spare := team.size - math.prod(counts):
        warn(
            f"{spare} of the {team.size} ranks will idle: {shape_text(plan.shape)} cells go best into "
            f"{shape_text(counts)} blocks, of at least {fewest} cells across. Use {team.size - spare} ranks."
        )
    team.member = Member(plan)
    team.ask(_receive, _packed(plan))
    team.ask(_join, counts)
    team.ask(_allocate)
    return SharedState(team)


def _require_divisible(plan: Plan) -> None:
    if plan.method.populations or plan.method.wave_set.general:
        option = "`populations`" if plan.method.populations else "`waves` with Maxwellians of your own"
        raise OptionError(
            f"{option} cannot be shared between MPI ranks. Drop it, or use one rank and `threads`."
        )


def _packed(plan: Plan) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(plan)
    except Exception as error:
        raise ModelError(
            f"Rank 0 sends the problem to the other ranks, but it cannot be pickled: {error}. Keep open files "
            "and the like out of the functions in `initial` and `exact`."
        ) from None


def _receive(team: Team, packed: bytes) -> None:
    try:
        team.member = team.member or Member(pickle.loads(packed))
    except ImportError as error:
        raise ModelError(
            f"Rank {team.rank} cannot rebuild the problem: {error}. Put that module on PYTHONPATH for every rank."
        ) from None


def _join(team: Team, counts: tuple[int, ...]) -> None:
    from mpi4py import MPI

    has_block = team.rank < math.prod(counts)
    communicator = team.communicator.Split(0 if has_block else MPI.UNDEFINED)
    if has_block:
        team.member.take(communicator, counts)
        machine = communicator.Split_type(MPI.COMM_TYPE_SHARED)
        cells, is_first = machine.allreduce(math.prod(team.member.block.shape)), machine.rank == 0
        machine.Free()
        if is_first:
            _prepare_machine(team.member.plan, cells)


def _prepare_machine(plan: Plan, cells: int) -> None:
    """One that has a cache or a processor of its own builds the kernel again, once."""
    kernel, equations = load_kernel(plan.specification).module, plan.specification.equation.size
    require_memory(cells, equations, (2 + kernel.slabs) * equations)


@on_blocks
def _allocate(member: Member) -> None:
    member.allocate()
