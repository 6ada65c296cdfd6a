"""The classical order of a Runge-Kutta method, from Butcher's rooted trees."""

import numpy as np

_HIGHEST_ORDER = 8


def classical_order(matrix: np.ndarray) -> int:
    """Up to 8, for the weights b in the last row. Each tree with the stage values Φ needs b·Φ = 1/γ.

    A tree of n nodes is one of n − m nodes, with one of m nodes hung from its root.

    >>> classical_order(np.array([[5, -1], [9, 3]]) / 12)
    3
    """
    trees = {1: [(np.ones(len(matrix)), 1.0)]}
    for n in range(2, _HIGHEST_ORDER + 1):
        trees[n] = [
            (stock * (matrix @ scion), n * density / (n - m) * other)
            for m in range(1, n)
            for stock, density in trees[n - m]
            for scion, other in trees[m]
        ]
        if any(abs(density * matrix[-1] @ stages - 1) > 1e-10 for stages, density in trees[n]):
            return n - 1
    return _HIGHEST_ORDER
