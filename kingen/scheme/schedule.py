"""The order in which a step evaluates its fluxes and updates its stages.

Time-dependent wall data must be as inexact as the stage that reads them, or the order drops. So each evaluation
takes the value that its stage would have if the data were one more unknown of the scheme.
"""

from dataclasses import dataclass

import numpy as np

from kingen.scheme.scheme import Scheme

SAMPLE_TIMES, SAMPLE_MEAN = (
    np.polynomial.legendre.leggauss(4)[k] / 2 + shift for k, shift in enumerate((0.5, 0))
)

# The rows of Euler's, Heun's, Shu and Osher's and Kutta's methods. As `order` sweeps of deferred correction do,
# they multiply a linear mode by the Taylor polynomial of exp(z), with fewer evaluations.
_RUNGE_KUTTA: dict[int, list[list[float]]] = {
    1: [[1]],
    2: [[1], [1 / 2, 1 / 2]],
    3: [[1], [1 / 4, 1 / 4], [1 / 6, 1 / 6, 2 / 3]],
    4: [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
}


@dataclass(frozen=True)
class Instant:
    """When an evaluation takes place, as a share of the step, and its weights for the samples of the wall data."""

    node: float
    samples: tuple[float, ...]


def runge_kutta(order: int) -> np.ndarray | None:
    """Row k gives, from the evaluations up to k, the state of the next one; the last row ends the step."""
    rows = _RUNGE_KUTTA.get(order)
    return None if rows is None else np.array([row + [0] * (order - len(row)) for row in rows], dtype=float)


def runge_kutta_instants(rows: np.ndarray) -> list[Instant]:
    """
    >>> [instant.node for instant in runge_kutta_instants(runge_kutta(4))]
    [0.0, 0.5, 0.5, 1.0]
    """
    return _instants(np.vstack([np.zeros(len(rows)), rows[:-1]]))


def correction_instants(scheme: Scheme) -> list[Instant]:
    """For each sweep, and in it for each stage."""
    return _instants(np.kron(np.eye(scheme.iterations, k=-1), scheme.tableau.matrix))


def _instants(matrix: np.ndarray) -> list[Instant]:
    """An explicit method with this matrix turns t^m into m!·matrix^m·1."""
    powers = [np.ones(len(matrix))]
    for degree in range(1, len(SAMPLE_TIMES)):
        powers.append(degree * matrix @ powers[-1])
    weights = np.transpose(powers) @ np.linalg.inv(np.vander(SAMPLE_TIMES, increasing=True))
    return [Instant(float(node), tuple(row.tolist())) for node, row in zip(powers[1], weights, strict=True)]
