"""By how much each statement fails, of shape (states, ways to fail): positive where it does.

The arguments are stacks of matrices in the primitives: U = ∂u/∂w, F = ∂f/∂w, and B of the viscous flux B w_x.
In more dimensions F and B are those along a direction or, where a defect says so, hold a block for each axis.
No defect is scaled by a quantity that may be round-off, so that round-off stays small and erratic.
"""

import numpy as np

from kingen.verification.sampling.linear_algebra import eigenvalues, imaginary, radius, real, solve, transpose
from kingen.verification.sampling.points import Array

_NEUTRAL = 1e-10  # growth below this share of a mode's frequency is round-off in doubles


def difference(first: Array, second: Array) -> Array:
    return abs(first - second).reshape(len(first), -1)


def complex_speed(U: Array, F: Array) -> Array:
    return abs(imaginary(eigenvalues(solve(U, F)))).max(axis=1, keepdims=True)


def fastest(U: Array, F: Array) -> Array:
    """The largest wave speed along any axis."""
    return np.max([radius(J) for J in jacobians(U, F)], axis=0)[:, None]


def jacobians(U: Array, F: Array) -> list[Array]:
    """One for each axis. F is a row of blocks."""
    return np.split(solve(U, F), F.shape[-1] // U.shape[-1], axis=2)


def excess_speed(U: Array, F: Array, bound: Array) -> Array:
    return fastest(U, F) - bound[:, 0]


def speed_not_below(U: Array, F: Array, bound: Array) -> Array:
    """The wave speed itself, where the bound does not exceed it."""
    speed = fastest(U, F)
    return np.where(speed < (1 - 1e-12) * bound[:, 0], -speed, speed)


def not_monotone(U: Array, F: Array, waves: Array, bound: Array) -> Array:
    """How far the eigenvalues of each M′ and of K/a² are from the positive axis, where a is large enough."""
    J = solve(U, F)
    slopes = slopes_of(J, waves)
    squares = [waves[:, i, 0, None, None] ** 2 for i in range(len(slopes))]
    K = sum(square * slope for square, slope in zip(squares, slopes, strict=True)) - J @ J
    values = np.concatenate([eigenvalues(matrix) for matrix in (*slopes, K / squares[0])], axis=1)
    distance = np.maximum(abs(imaginary(values)), -real(values)).max(axis=1, keepdims=True)
    return np.where(radius(J)[:, None] < bound[:, 0], distance, -abs(distance))


def negative_diffusivity(U: Array, B: Array) -> Array:
    return -real(eigenvalues(solve(U, B))).min(axis=1, keepdims=True)


def concavity(U: Array, *entropy: Array) -> Array:
    return _indefiniteness(_symmetriser(U, *entropy))


def falling_slope(
    u: Array, U: Array, gradient: Array, other_u: Array, other_U: Array, other_gradient: Array
) -> Array:
    """The entropy variables of a convex function rise along every chord, across kinks too."""
    rise = solve(transpose(other_U), other_gradient) - solve(transpose(U), gradient)
    return -(rise * (other_u - u)).sum(axis=1)


def asymmetry(U: Array, F: Array, *entropy: Array) -> Array:
    product = _symmetriser(U, *entropy) @ solve(U, F)
    return difference(product, transpose(product))


def entropy_production(U: Array, B: Array, *entropy: Array) -> Array:
    """B is the matrix of blocks, as the gradient need not be that of a plane wave."""
    S, rows = _symmetriser(U, *entropy), np.split(B, B.shape[1] // U.shape[1], axis=1)
    return _indefiniteness(np.concatenate([S @ solve(U, row) for row in rows], axis=1))


def growth(U: Array, F: Array, B: Array, k: Array) -> Array:
    """The largest Re σ of the modes exp(ikx + σt)."""
    rates = eigenvalues(solve(U, -1j * k * F - k**2 * B))
    return real(rates).max(axis=1, keepdims=True) - _NEUTRAL * abs(rates).max(axis=1, keepdims=True)


def kinetic_growth(U: Array, F: Array, B: Array, k: Array, waves: Array) -> Array:
    """The same for the kinetic system."""
    return pencil_growth(*_pencil(solve(U, F), solve(U, B), k, waves), k * abs(waves[:, :1, :1]))


def pencil_growth(E: Array, L: Array, shift: Array) -> Array:
    """The largest Re σ with (σ E + L) z = 0.

    Where T is singular so is E. Then (σ₀ E + L)⁻¹ E has the eigenvalues μ = 1/(σ₀ − σ) and zeros, and
    Re σ > 0 exactly where |1 − 2σ₀μ| > 1.
    """
    mu = eigenvalues(solve(shift * E + L, shift * E))
    gains = abs(1 - 2 * mu)
    worst = np.arange(len(mu)), gains.argmax(axis=1)
    grows = gains[worst] > 1 + _NEUTRAL
    rate = shift[:, 0, 0] * real(1 - 1 / np.where(grows, mu[worst], 1))
    return np.where(gains[worst] == gains[worst], rate, np.nan)[:, None]


def _pencil(J: Array, D: Array, k: Array, waves: Array) -> tuple[Array, Array]:
    """In z = (u, g_1 … g_(n−1)), with F_i = M_i′ u + g_i and Σ g_i = 0:

    u_t + v_x = 0 for v = Σ speed F, and T (∂_t g_i + ∂_x (speed_i F_i − M_i′ v)) = −g_i.
    """
    slopes = slopes_of(J, waves)
    size, number = J.shape[-1], len(slopes)
    speeds = [waves[:, i, 0, None, None] for i in range(number)]
    u, *g = np.split(np.eye(size * number, dtype=int) + 0 * k, number, axis=1)
    moving = [s * (m @ u + g_i) for s, m, g_i in zip(speeds, slopes, [*g, -sum(g)], strict=True)]
    K = sum(s**2 * m for s, m in zip(speeds, slopes, strict=True)) - J @ J
    T, v = transpose(solve(transpose(K), transpose(D))), sum(moving)
    relaxing = [1j * k * (T @ (flux - m @ v)) + g_i for flux, m, g_i in zip(moving, slopes, g, strict=False)]
    return np.concatenate([u, *(T @ g_i for g_i in g)], axis=1), np.concatenate(
        [1j * k * v, *relaxing], axis=1
    )


def slopes_of(J: Array, waves: Array) -> list[Array]:
    """Each M′. A row of `waves` holds a speed, and the weights of u and of f in its Maxwellian."""
    identity = np.eye(J.shape[-1], dtype=int)
    return [
        waves[:, i, 1, None, None] * identity + waves[:, i, 2, None, None] * J for i in range(waves.shape[1])
    ]


def _symmetriser(U: Array, gradient: Array, hessian: Array, *curvatures: Array) -> Array:
    """∇²η − Σ v_k ∇²u_k, as in `entropy.symmetriser`."""
    v = solve(transpose(U), gradient)
    return hessian - sum(v[:, index, :, None] * curvature for index, curvature in enumerate(curvatures))


def _indefiniteness(matrices: Array) -> Array:
    """The diagonal shows a small negative direction that the eigenvalues lose beside a large one."""
    lowest = real(eigenvalues((matrices + transpose(matrices)) / 2)).min(axis=1, keepdims=True)
    return -np.concatenate([lowest, matrices.diagonal(axis1=1, axis2=2)], axis=1)
