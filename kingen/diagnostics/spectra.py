"""The eigenvalues of n·f′ and n·D·n at a run's states, for unit vectors n, from LAPACK."""

from dataclasses import dataclass

import numpy as np

from kingen.diagnostics.snapshot import Snapshot
from kingen.diagnostics.spots import directions, spread
from kingen.grid.axes import Array
from kingen.model.physics import physics_of

_SAMPLES = 512
_MOST_CELLS = 2**16  # that are examined for the cause of a failure, in more dimensions


@dataclass(frozen=True)
class Spectra:
    """Each sample is a cell and a direction."""

    cells: np.ndarray
    normals: Array
    speeds: np.ndarray  # of shape (samples, equations)
    diffusivities: np.ndarray


def spectra(snapshot: Snapshot, everywhere: bool) -> Spectra:
    if len(snapshot.state.shape) > 1:
        return _in_directions(snapshot, everywhere)
    count, physics = snapshot.plan.cells, physics_of(snapshot.equation)
    cells = np.arange(0, count, 1 if everywhere else 1 + count // _SAMPLES)
    found = (_eigenvalues(snapshot.evaluate(m, cells)) for m in (physics.jacobian, physics.diffusion))
    return Spectra(cells, np.ones((len(cells), 1)), *found)


def _in_directions(snapshot: Snapshot, everywhere: bool) -> Spectra:
    """The chain rule is applied to numbers here, so that a run from the cache inverts no symbols."""
    cells, physics = _cells(snapshot, everywhere), physics_of(snapshot.equation)
    axes = range(len(snapshot.state.shape))
    a = np.array([snapshot.evaluate(physics.along(i).df_dw, cells) for i in axes])
    d = np.array(
        [[snapshot.evaluate(matrix, cells) for matrix in row] for row in snapshot.equation.diffusion]
    )
    a, d = _finite(a), _finite(d)
    normals = _normals(d, everywhere)
    a = np.einsum("kci,icpq->kcpq", normals, a)
    d = np.einsum("kci,kcj,ijcpq->kcpq", normals, normals, d)
    if not snapshot.equation.is_plain:
        dw_du = _inverse(_finite(snapshot.evaluate(physics.du_dw, cells)))
        a, d = a @ dw_du, d @ dw_du if snapshot.equation.diffuses_primitives else d
    found = (_eigenvalues(m.reshape(-1, *m.shape[2:])) for m in (a, d))
    return Spectra(np.tile(cells, len(normals)), normals.reshape(-1, len(axes)), *found)


def _cells(snapshot: Snapshot, everywhere: bool) -> np.ndarray:
    """Spread over the grid, with those where a primitive is extreme."""
    shape = snapshot.state.shape
    if everywhere and snapshot.plan.cells <= _MOST_CELLS:
        return np.arange(snapshot.plan.cells)
    shares = spread(_MOST_CELLS if everywhere else _SAMPLES // 16)[: len(shape)]
    cells = np.ravel_multi_index(tuple((shares.T * shape).astype(int).T), shape)
    return np.concatenate([cells, snapshot.primitives.argmin(axis=1), snapshot.primitives.argmax(axis=1)])


def _normals(diffusion: Array, everywhere: bool) -> Array:
    """Of shape (directions, cells, axes): one that changes from cell to cell, and the axes, or one of them.

    A last one is that in which the trace of D is least, which for one equation settles the matter.
    """
    dimension, _, count = diffusion.shape[:3]
    axes = np.eye(dimension)[
        (np.arange(count) + np.arange(dimension if everywhere else 1)[:, None]) % dimension
    ]
    traces = np.einsum("ijcpp->cij", diffusion)
    weakest = np.linalg.eigh(traces + traces.swapaxes(1, 2))[1][..., 0]
    return np.array([*axes, directions(count, dimension), weakest])


def _inverse(matrices: Array) -> Array:
    """Zero for a singular one."""
    is_regular = (abs(np.linalg.det(matrices)) > 0)[:, None, None]
    return is_regular * np.linalg.inv(np.where(is_regular, matrices, np.eye(matrices.shape[-1])))


def _finite(matrices: Array) -> Array:
    return np.nan_to_num(matrices, nan=0, posinf=0, neginf=0)


def _eigenvalues(matrices: Array) -> np.ndarray:
    matrices = _finite(matrices)
    return (matrices[:, 0] if matrices.shape[-1] == 1 else np.linalg.eigvals(matrices)).astype(complex)
