"""The paper's scheme on populations, in plain NumPy, for any waves, Maxwellians, tableau and stencil.

It shares no code with kingen. States have the shape (cells, equations), and populations one more axis in front.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag


@dataclass(frozen=True)
class Law:
    """f and D as nested lists, from a list of the conserved variables. f must take complex numbers."""

    flux: Callable
    diffusion: Callable

    def f(self, u):
        return np.stack([entry + 0 * u[:, 0] for entry in self.flux(list(u.T))], axis=-1)

    def D(self, u):
        rows = [[entry + 0 * u[:, 0] for entry in row] for row in self.diffusion(list(u.T))]
        return np.moveaxis(np.array(rows), -1, 0)


@dataclass(frozen=True)
class Waves:
    speeds: tuple[float, ...]  # in units of a
    maxwellians: Callable  # (u, f, a) to a list with one entry for each wave


@dataclass(frozen=True)
class Scheme:
    tableau: np.ndarray
    stencil: Mapping[int, float]  # of a wave that moves right
    sweeps: int
    cfl: float


TWO_WAVES = Waves((-1, 1), lambda u, f, a: [(u - f / a) / 2, (u + f / a) / 2])
PAPER_SCHEMES = {
    1: Scheme(np.array([[1.0]]), {-1: -1, 0: 1}, 1, 1.0),
    2: Scheme(np.array([[1, -1], [1, 1]]) / 2, {-2: 1 / 6, -1: -1, 0: 1 / 2, 1: 1 / 3}, 2, 0.8),
    4: Scheme(
        np.array([[2, -4, 2], [2, 5, -1], [2, 8, 2]]) / 12,
        {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12},
        4,
        2.0,
    ),
}


def jacobian(function, u):
    """By the complex step, which is exact to round-off."""
    return np.stack([function(u + 1e-100j * unit).imag / 1e-100 for unit in np.eye(u.shape[1])], axis=-1)


@dataclass(frozen=True)
class PopulationForm:
    """F_t + Λ F_x = T⁻¹(M − F). `walls` are the two states whose Maxwellians fill the ghost cells."""

    law: Law
    scheme: Scheme
    dx: float
    waves: Waves = TWO_WAVES
    walls: np.ndarray | None = None

    def solve(self, u, duration, kinetic_speed=None, speed_ratio=None):
        """From the Maxwellian of u. The last step is shortened."""
        a = kinetic_speed or speed_ratio * self.wave_speed(u)
        populations, time = self.maxwellians(u, a), 0.0
        while time < duration * (1 - 1e-13):
            before, a = a, kinetic_speed or speed_ratio * self.wave_speed(populations.sum(0))
            dt = min(self.scheme.cfl * self.dx / a, duration - time)
            populations, time = self.step(self.rescale(populations, before, a), a, dt), time + dt
        return populations.sum(0)

    def step(self, start, a, dt):
        weights = dt * self.scheme.tableau
        stages = np.array([start] * len(weights))
        for _ in range(self.scheme.sweeps):
            moved = start - np.tensordot(weights, [self.transport(stage, a) for stage in stages], 1)
            stages = self.collide(moved, a, weights)
        return stages[-1]

    def transport(self, populations, a):
        """Λ δ_x F. A wave that moves left takes the stencil's mirror image."""
        cells, radius = populations.shape[1], max(map(abs, self.scheme.stencil))
        padded = np.pad(populations, [(0, 0), (radius, radius), (0, 0)], mode="wrap")
        if self.walls is not None:
            ghosts = self.maxwellians(self.walls, a)
            padded[:, :radius], padded[:, -radius:] = ghosts[:, :1], ghosts[:, 1:]
        result = np.zeros_like(populations)
        for wave, speed in enumerate(self.waves.speeds):
            for offset, weight in self.scheme.stencil.items():
                first = radius + (offset if speed >= 0 else -offset)
                result[wave] += abs(speed) * a / self.dx * weight * padded[wave, first : first + cells]
        return result

    def collide(self, moved, a, weights):
        """The paper's F = T (T + A)⁻¹ R + A (T + A)⁻¹ M, arranged so that a huge singular T loses no digits."""
        stages, waves, cells, size = moved.shape
        equilibrium = np.array([self.maxwellians(u, a) for u in moved.sum(1)])
        times = np.array([self.relaxation_time(u, a) for u in moved.sum(1)])
        T = np.array([block_diag(*times[:, cell]) for cell in range(cells)])
        A = np.kron(weights, np.eye(size))
        R, M = (q.transpose(2, 0, 3, 1).reshape(cells, stages * size, waves) for q in (moved, equilibrium))
        rows = abs(T + A).max(axis=-1, keepdims=True)  # unscaled, a huge row would be taken for a small pivot
        relaxed = R + A @ np.linalg.solve((T + A) / rows, (M - R) / rows)
        return relaxed.reshape(cells, stages, size, waves).transpose(1, 3, 0, 2)

    def maxwellians(self, u, a):
        return np.array(self.waves.maxwellians(u, self.law.f(u), a))

    def relaxation_time(self, u, a):
        """T = D (m₂′ − f′²)⁻¹."""
        squares = (a * np.array(self.waves.speeds)) ** 2
        m2_prime = jacobian(lambda state: np.tensordot(squares, self.maxwellians(state, a), 1), u)
        f_prime = jacobian(self.law.f, u)
        return self.law.D(u) @ np.linalg.inv(m2_prime - f_prime @ f_prime)

    def wave_speed(self, u):
        states = u if self.walls is None else np.concatenate([u, self.walls])
        return abs(np.linalg.eigvals(jacobian(self.law.f, states))).max()

    def rescale(self, populations, before, after):
        """For a new a, keeping u and the moments of F − M."""
        u = populations.sum(0)
        old, new = (np.vander(a * np.array(self.waves.speeds), increasing=True).T for a in (before, after))
        excess = np.tensordot(np.linalg.solve(new, old), populations - self.maxwellians(u, before), 1)
        return self.maxwellians(u, after) + excess
