"""Tests the states that a run meets: real wave speeds, no backward diffusion, and `admissible`."""

from typing import Any

import numpy as np
import sympy as sp

from kingen.diagnostics.snapshot import Snapshot
from kingen.diagnostics.spectra import Spectra, spectra
from kingen.grid.axes import Array


def ill_posed(snapshot: Snapshot, everywhere: bool = False) -> str | None:
    """What is wrong with the eigenvalues of f′ or D. The tolerances are the kernel's."""
    state = snapshot.state
    with np.errstate(all="ignore"):
        samples = spectra(snapshot, everywhere)
    speeds, diffusivities = samples.speeds, samples.diffusivities
    # A defective eigenvalue of multiplicity n is only known to the nth root of round-off.
    tolerance = 0.05 if state.clock.t != state.clock.t_before else 1e-6 if everywhere else 1e-3

    def worst(defects: Array, scale: float) -> tuple[str, Any] | None:
        cell, k = np.unravel_index(np.argmax(defects), defects.shape)
        return (
            (_describe(snapshot, samples, cell), (cell, k)) if defects[cell, k] > tolerance * scale else None
        )

    if found := worst(speeds.imag, abs(speeds).max()):
        return (
            f"The equation is not hyperbolic at {found[0]}: f′ has the eigenvalue {speeds[found[1]]:.4g}, and "
            f"all must be real. {_remedy(snapshot, 'flux')}"
        )
    if found := worst(-diffusivities.real, abs(diffusivities).max()):
        return (
            f"The diffusion runs backward at {found[0]}: D has an eigenvalue with the negative real part "
            f"{diffusivities[found[1]].real:.4g}. {_remedy(snapshot, 'diffusion')}"
        )
    if snapshot.equation.max_speed is not None and abs(speeds).max() > 1.05 * state.peaks.speed:
        return (
            f"`max_speed` must bound the wave speeds, but it is at most {state.peaks.speed:.4g} while they reach "
            f"{abs(speeds).max():.4g} at {_describe(snapshot, samples, abs(speeds).max(axis=1).argmax())}. Correct it."
        )
    return None


def inadmissible(snapshot: Snapshot) -> str | None:
    """The first inequality that fails, and where it fails most."""
    constraints = snapshot.equation.admissible
    if not constraints:
        return None
    margins = snapshot.evaluate(sp.ImmutableMatrix([constraint.margin for constraint in constraints]))
    for constraint, margin in zip(constraints, margins[:, :, 0].T, strict=True):
        cell = int(np.argmin(np.nan_to_num(margin, nan=np.inf)))
        if not (constraint.holds(margin[cell]) or np.isnan(margin[cell])):
            return f"{constraint} fails at {snapshot.describe(cell)}"
    return None


def _describe(snapshot: Snapshot, samples: Spectra, index: Any) -> str:
    normal = samples.normals[index]
    along = f", in the direction ({', '.join(f'{entry + 0:.3g}' for entry in normal)})" * (len(normal) > 1)
    return snapshot.describe(samples.cells[index]) + along


def _remedy(snapshot: Snapshot, term: str) -> str:
    if snapshot.state.clock.t != snapshot.state.clock.t_before:
        return "If the true solution avoids such states, the grid does not resolve it: use more cells."
    return f"Correct the {term}, the parameters or the initial state."
