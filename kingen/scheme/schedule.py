"""The order in which a step evaluates its fluxes and updates its stages.

Boundary data that depend on t must be as inexact as the stage that reads them, or the order drops (Carpenter,
Gottlieb, Abarbanel and Don, 1995). So each evaluation takes the value that its stage would have if the data were
one more unknown of the scheme.
"""

from typing import Any

import numpy as np

from kingen.layout import SAMPLES
from kingen.scheme.scheme import Scheme

SAMPLE_TIMES, SAMPLE_MEAN = (
    np.polynomial.legendre.leggauss(SAMPLES)[k] / 2 + shift for k, shift in enumerate((0.5, 0))
)

# The methods of Euler (1768), Heun (1900), Shu and Osher (1988) and Kutta (1901). As `order` sweeps of deferred
# correction do, they multiply a linear mode by the Taylor polynomial of exp(z), with fewer evaluations.
_RUNGE_KUTTA: dict[int, list[list[float]]] = {
    1: [[1]],
    2: [[1], [1 / 2, 1 / 2]],
    3: [[1], [1 / 4, 1 / 4], [1 / 6, 1 / 6, 2 / 3]],
    4: [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
}


def runge_kutta(order: int) -> dict[str, Any]:
    """Return the fields of kingen.layout.Method, or none if there is no method of this order.

    The row k gives the stage of the next evaluation from those up to k, and the last row ends the step.

    >>> [instant["node"] for instant in runge_kutta(4)["instants"]]
    [0.0, 0.5, 0.5, 1.0]
    """
    if order not in _RUNGE_KUTTA:
        return {}
    stages = len(_RUNGE_KUTTA[order])
    rows = np.array([row + [0] * (stages - len(row)) for row in _RUNGE_KUTTA[order]], dtype=float)
    instants = _instants(np.vstack([np.zeros(stages), rows[:-1]]))
    return {"stages": stages, "matrix": rows.ravel().tolist(), "instants": instants}


def deferred_correction(scheme: Scheme) -> dict[str, Any]:
    """Return the fields of kingen.layout.Method. There is an instant for each sweep, and in it for each stage."""
    tableau = scheme.tableau
    return {
        "stages": tableau.stages,
        "sweeps": scheme.iterations,
        "matrix": tableau.matrix.ravel().tolist(),
        "nodes": list(map(float, tableau.nodes)),
        "instants": _instants(np.kron(np.eye(scheme.iterations, k=-1), tableau.matrix)),
    }


def _instants(matrix: np.ndarray) -> list[dict[str, Any]]:
    """An explicit method with this matrix turns t^m into m!·matrix^m·1."""
    powers = [np.ones(len(matrix))]
    for degree in range(1, SAMPLES):
        powers.append(degree * matrix @ powers[-1])
    weights = np.transpose(powers) @ np.linalg.inv(np.vander(SAMPLE_TIMES, increasing=True))
    return [
        {"node": float(node), "samples": row.tolist()} for node, row in zip(powers[1], weights, strict=True)
    ]
