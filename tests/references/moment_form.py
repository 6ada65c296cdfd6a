"""The kinetic model in d dimensions on a periodic grid, in plain NumPy, with dense matrices in each cell.

    u_t + Σ ∂_i v_i = 0,    ∂_t v_i + ∂_i m_i = −(T⁻¹(v − f))_i,    T = D K⁻¹,    K_ij = (a²/d) δ_ij I − J_i J_j
    m_i = (a²/d) u + a² (J_i β_i − Σ_j J_j β_j / d),    β = K⁻¹(v − f)

It shares no code with kingen. u has the shape (cells, equations), and v holds the fluxes of all axes side by side.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from tests.references.population_form import Law, Scheme, jacobian


def times_vector(matrices, vectors):
    return np.einsum("...ij,...j", matrices, vectors)


@dataclass(frozen=True)
class MomentForm:
    """The law's f stacks the axes' fluxes, and its D their blocks. The scheme's stencil must be central."""

    law: Law
    scheme: Scheme
    shape: tuple[int, ...]
    spacings: tuple[float, ...]
    a: float

    def solve(self, u, steps, primitives=lambda u: u):
        """From v = f − D ∇u, with the differences taken of the primitives."""
        w, du_dw = primitives(u), np.linalg.inv(jacobian(primitives, u))
        gradient = np.hstack([times_vector(du_dw, self.derivative(w, k)) for k in range(len(self.shape))])
        state = np.hstack([u, self.law.f(u) - times_vector(self.law.D(u), gradient)])
        weights = self.scheme.cfl * min(self.spacings) / self.a * self.scheme.tableau
        for _ in range(steps):
            stages = np.array([state] * len(weights))
            for _ in range(self.scheme.sweeps):
                moved = state - np.tensordot(weights, [self.transport(stage) for stage in stages], 1)
                stages = self.relax(moved, weights)
            state = stages[-1]
        return self.split(state)[0]

    def split(self, state):
        return np.split(state, [state.shape[-1] // (1 + len(self.shape))], axis=-1)

    def derivative(self, values, axis):
        grid = values.reshape(*self.shape, -1)
        total = sum(weight * np.roll(grid, -offset, axis) for offset, weight in self.scheme.stencil.items())
        return total.reshape(values.shape) / self.spacings[axis]

    def covariance(self, u):
        """K."""
        d, J = len(self.shape), jacobian(self.law.f, u)
        return self.a**2 / d * np.eye(J.shape[1]) - J @ np.concatenate(np.split(J, d, axis=1), axis=2)

    def transport(self, state):
        d, (u, v) = len(self.shape), self.split(state)
        beta = np.linalg.solve(self.covariance(u), (v - self.law.f(u))[..., None])[..., 0]
        pushes = times_vector(np.split(jacobian(self.law.f, u), d, axis=1), np.split(beta, d, axis=1))
        seconds = self.a**2 * (u / d + pushes - pushes.mean(axis=0))
        divergence = sum(map(self.derivative, np.split(v, d, axis=1), range(d)))
        return np.hstack([divergence, *map(self.derivative, seconds, range(d))])

    def relax(self, moved, weights):
        """v = R − A T⁻¹(v − f), without the inverse of a singular T."""
        u, R = self.split(moved)
        f = np.hstack([self.law.f(stage) for stage in u])
        times = np.array([self.law.D(stage) @ np.linalg.inv(self.covariance(stage)) for stage in u])
        T = np.array([block_diag(*cell) for cell in times.swapaxes(0, 1)])
        A = np.kron(weights, np.eye(R.shape[-1]))
        v = f + (T @ np.linalg.solve(T + A, (np.hstack(R) - f)[..., None]))[..., 0]
        return np.concatenate([u, np.split(v, len(weights), axis=1)], axis=-1)
