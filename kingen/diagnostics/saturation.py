"""Recognises a run that has stopped because a capacity vanishes, as that of a soil does when it saturates."""

import numpy as np

from kingen.diagnostics.snapshot import Snapshot
from kingen.model.physics import physics_of

_VANISHED = 0.05  # of the largest capacity on the grid


def saturation(snapshot: Snapshot) -> str | None:
    """Either no state has a cell's conserved values, or its capacity is nearly gone and limits the step."""
    equation = snapshot.equation
    if equation.is_plain or not np.isfinite(snapshot.conserved).all():
        return None
    lost = np.flatnonzero(~np.isfinite(snapshot.primitives).all(axis=0))
    cell = int(lost[0] if len(lost) else np.argmax(np.nan_to_num(snapshot.bounds[1], nan=np.inf)))
    if not len(lost):
        if equation.size > 1:
            return None
        capacity = abs(snapshot.evaluate(physics_of(equation).du_dw)[:, 0, 0])
        if not capacity[cell] <= _VANISHED * np.nanmax(capacity):
            return None
    values = zip(equation.names, snapshot.conserved[:, cell], strict=True)
    return (
        f"The capacity ∂u/∂w vanishes at {snapshot.place(cell)}: no admissible state lies beyond "
        f"{', '.join(f'{name} = {value:.6g}' for name, value in values)}. The medium saturates there and the "
        "equation turns elliptic, which is out of scope. End the run earlier, or lower what flows in."
    )
