"""The order in which a step evaluates its fluxes and updates its stages.

Boundary data that depend on t must be as inexact as the stage that reads them, or the order drops (Carpenter,
Gottlieb, Abarbanel and Don, 1995). So each evaluation takes the value that its stage would have if the data were
one more unknown of the scheme.
"""

from collections.abc import Sequence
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
# Zonneveld (1963) adds a stage to Kutta's method, and has these weights for the error of a method of third order.
_EMBEDDED = {4: ([5 / 32, 7 / 32, 13 / 32, -1 / 32], [2 / 3, -2, -2, -2, 16 / 3])}

# This is the implicit part of ARK4(3)6L[2]SA, by Kennedy and Carpenter (2003). It is L-stable and of stage order 2.
# It ends on its last stage, and so would meet an equation with no time derivative too.
ESDIRK_ORDER = 4
_ESDIRK: list[list[float]] = [
    [0],
    [1 / 4, 1 / 4],
    [8611 / 62500, -1743 / 31250, 1 / 4],
    [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, 1 / 4],
    [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912, 1 / 4],
    [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, 1 / 4],
]
_ESDIRK_EMBEDDED = np.array([4586570599, 0, 178811875, 814220225, -3700637, 61727]) / np.array(
    [29645900160, 1, 945068544, 1159782912, 11593932, 225920]
)


def runge_kutta(order: int) -> dict[str, Any]:
    """Return the fields of kingen.layout.Method, or none if there is no method of this order.

    The row k gives the stage of the next evaluation from those up to k, and the last row ends the step.

    >>> [instant["node"] for instant in runge_kutta(4)["instants"]]
    [0.0, 0.5, 0.5, 1.0, 0.75]
    """
    if order not in _RUNGE_KUTTA:
        return {}
    stages = len(_RUNGE_KUTTA[order])
    rows = np.array([row + [0] * (stages - len(row)) for row in _RUNGE_KUTTA[order]], dtype=float)
    extra, errors = _EMBEDDED.get(order, ([0.0] * stages, []))
    matrix = np.pad(np.vstack([np.zeros(stages), rows[:-1], extra]), ((0, 0), (0, 1)))
    method = {"stages": stages, "matrix": rows.ravel().tolist(), "instants": _instants(matrix, errors)}
    return method | ({"guesses": extra} if errors else {})


def esdirk() -> dict[str, Any]:
    """Return the fields of kingen.layout.Method.

    A stage is guessed from the parabola through the start and the last two. The estimate is scaled to be 5/z times
    the error of a linear mode exp(z), as that of the explicit method is.
    """
    stages = len(_ESDIRK)
    matrix = np.array([row + [0] * (stages - len(row)) for row in _ESDIRK])
    nodes, guesses = matrix.sum(axis=1), np.zeros_like(matrix)
    for stage in range(1, stages):
        known = [0, *range(max(stage - 2, 1), stage)]
        powers = np.vander(nodes[[*known, stage]], len(known))
        guesses[stage] = powers[-1] @ np.linalg.solve(powers[:-1], matrix[known])
    errors = matrix[-1] - _ESDIRK_EMBEDDED
    terms = np.linalg.matrix_power(matrix, ESDIRK_ORDER - 1).sum(axis=1)
    errors *= abs(5 * (matrix[-1] @ matrix @ terms - 1 / 120) / (errors @ terms))
    return {
        "stages": stages,
        "matrix": matrix.ravel().tolist(),
        "guesses": guesses.ravel().tolist(),
        "instants": _instants(matrix, errors.tolist()),
    }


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


def _instants(matrix: np.ndarray, errors: Sequence[float] = ()) -> list[dict[str, Any]]:
    """A method with this matrix turns t^m into m!·matrix^m·1."""
    powers = [np.ones(len(matrix))]
    for degree in range(1, SAMPLES):
        powers.append(degree * matrix @ powers[-1])
    weights = np.transpose(powers) @ np.linalg.inv(np.vander(SAMPLE_TIMES, increasing=True))
    return [
        {"node": float(node), "samples": row.tolist(), "error": error}
        for node, row, error in zip(powers[1], weights, errors or [0.0] * len(matrix), strict=True)
    ]
