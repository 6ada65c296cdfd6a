"""The defects of the kinetic model in more dimensions.

The arguments are those of `defects`, with F the row of blocks ∂f_i/∂w and B the matrix of blocks B_ij.
n is a unit column, and a row of `waves` holds a wave along an axis, as in one dimension.
"""

import numpy as np

from kingen.verification.sampling.defects import fastest, jacobians, pencil_growth, slopes_of
from kingen.verification.sampling.linear_algebra import (
    eigenvalues,
    imaginary,
    real,
    solve,
    solve_blocks,
    transpose,
)
from kingen.verification.sampling.points import Array

Wave = tuple[int, Array, Array]  # its axis, its speed along that, and M′


def not_monotone(U: Array, F: Array, n: Array, waves: Array, bound: Array) -> Array:
    """How far from the positive axis the eigenvalues are of each M′, of K/a², and of 1 ± √d f′(n)/a.

    The last are the factors of K along n, and are real only if the waves along n are.
    """
    J, a = jacobians(U, F), abs(waves[:, :1, :1])
    moving, identity = _waves(J, waves), np.eye(U.shape[-1], dtype=int)
    oblique = len(J) ** 0.5 / a * sum(n[:, i, :, None] * J_i for i, J_i in enumerate(J))
    matrices = [*(slope for *_, slope in moving), identity + oblique, identity - oblique]
    values = np.concatenate([eigenvalues(m) for m in (*matrices, _K(J, moving) / a**2)], axis=1)
    distance = np.maximum(abs(imaginary(values)), -real(values)).max(axis=1, keepdims=True)
    return np.where(fastest(U, F) < bound[:, 0], distance, -abs(distance))


def kinetic_growth(U: Array, F: Array, B: Array, n: Array, k: Array, waves: Array) -> Array:
    """The largest Re σ of the modes exp(ik n·x + σt), in u and w = v − f.

    The waves are F = M′ u + G K⁻¹ w. Then u_t + div v = 0, and T (w_t + f′ u_t + ∂_i m_i) = −w.
    """
    J, size = jacobians(U, F), U.shape[-1]
    moving = _waves(J, waves)
    u, w = np.split(np.eye(size * (len(J) + 1), dtype=int) + 0 * k, [size], axis=1)
    K = _K(J, moving)
    beta = np.split(solve(K, w), len(J), axis=1)
    at_rest = u - sum(J_j @ beta_j for J_j, beta_j in zip(J, beta, strict=True))
    rates = [(i, s, 1j * k * n[:, i, :, None] * s * (m @ (at_rest + s * beta[i]))) for i, s, m in moving]
    div = sum(rate for *_, rate in rates)
    drift = [sum(s * rate for i, s, rate in rates if i == j) - J_j @ div for j, J_j in enumerate(J)]
    T = transpose(solve(transpose(K), transpose(solve_blocks(U, B))))
    E, L = (
        np.concatenate([u, T @ w], axis=1),
        np.concatenate([div, T @ np.concatenate(drift, axis=1) + w], axis=1),
    )
    return pencil_growth(E, L, k * abs(waves[:, :1, :1]))


def _waves(J: list[Array], waves: Array) -> list[Wave]:
    return [
        (axis, waves[:, index, 0, None, None], slope)
        for axis, J_i in enumerate(J)
        for index, slope in enumerate(slopes_of(J_i, waves))
    ]


def _K(J: list[Array], waves: list[Wave]) -> Array:
    m2_prime = [sum(s**2 * slope for axis, s, slope in waves if axis == i) for i in range(len(J))]
    return np.block([[(i == j) * m2_prime[i] - J[i] @ J[j] for j in range(len(J))] for i in range(len(J))])
