"""All ranks meet a fault together. The one whose block shows it best explains it."""

from dataclasses import replace
from typing import Any

import numpy as np

from kingen.diagnostics.faults import explain
from kingen.diagnostics.posedness import ill_posed, inadmissible
from kingen.diagnostics.snapshot import Snapshot
from kingen.diagnostics.table_ranges import beyond_table
from kingen.errors import RunError
from kingen.layout import Fault
from kingen.mpi.member import Member
from kingen.mpi.shared_state import SharedState, inspect


def explain_shared(state: SharedState, fault: Fault) -> RunError:
    evidence = state.ask(_evidence, fault)
    rank = evidence.index(max(evidence))
    return state.ask(_explain, fault, rank)[rank]


def _snapshot(member: Member) -> Snapshot:
    snapshot = Snapshot(replace(member.plan, shape=member.block.shape), member.state)
    for name in "primitives", "bounds":
        vars(snapshot)[name] = member.arrays[name].reshape(len(member.arrays[name]), -1)
    return snapshot


def _evidence(member: Member, fault: Fault) -> tuple[Any, ...]:
    """The weightiest first."""
    inspect(member, "primitives")
    inspect(member, "bounds")
    snapshot = _snapshot(member)
    fields = snapshot.conserved, snapshot.primitives, snapshot.bounds
    with np.errstate(all="ignore"):
        speed, diffusivity = np.nan_to_num(snapshot.bounds)
        rates = speed + (fault != Fault.TOO_SLOW) * diffusivity / min(grid.dx for grid in member.grids)
        return (
            fault == Fault.OUTSIDE_TABLE and bool(beyond_table(snapshot)),
            fault in (Fault.NOT_HYPERBOLIC, Fault.NOT_PARABOLIC)
            and bool(ill_posed(snapshot, everywhere=True)),
            fault == Fault.NOT_ADMISSIBLE and bool(inadmissible(snapshot)),
            *(np.count_nonzero(~np.isfinite(values)) for values in fields),
            rates.max(),
            abs(np.nan_to_num(snapshot.conserved)).max(),
        )


def _explain(member: Member, fault: Fault, rank: int) -> RunError | None:
    return explain(fault, _snapshot(member)) if member.block.rank == rank else None
