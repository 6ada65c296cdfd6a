"""All that the next step reads. The typed dictionaries are the kernel's structs of the same names."""

from dataclasses import dataclass
from enum import IntEnum
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Grid(TypedDict):
    cells: int
    left: float
    dx: float


class Control(TypedDict):
    """With c and D the largest wave speed and diffusivity before a step,

    a = max(fixed_speed + speed_ratio·c + diffusion_ratio·D/Δx, least_speed),
    Δt = cfl·Δx/a, or if cfl is 0, safety × the stable step,
    σ = a if upwinds_waves, and otherwise min(a, c + D/damping_length) at each face.
    """

    fixed_speed: float
    speed_ratio: float
    diffusion_ratio: float
    least_speed: float
    cfl: float
    safety: float
    damping_length: float
    upwinds_waves: bool


class Clock(TypedDict):
    t: float
    steps: int
    kinetic_speed: float
    stable_step: float


class Peaks(TypedDict):
    """The largest values on the grid."""

    speed: float
    diffusivity: float
    imaginary_speed: float
    negative_diffusivity: float
    size: float


class Fault(IntEnum):
    """Why a run cannot go on."""

    NONE = 0
    NOT_FINITE = 1
    NOT_HYPERBOLIC = 2
    NOT_PARABOLIC = 3
    NO_WAVE_SPEED = 4
    TOO_SLOW = 5
    STALLED = 6


@dataclass(slots=True)
class State:
    grid: Grid
    control: Control
    clock: Clock
    peaks: Peaks
    data: Array  # the parameters and the boundary's numbers
    moments: Array  # u and then v for each direction, of shape (moments, equations, cells)
    bounds: Array  # each cell's largest wave speed and diffusivity
    spare_moments: Array  # the state one step ago, and room for the next
    spare_bounds: Array
    scratch: Array

    @classmethod
    def at_rest(
        cls, conserved: Array, time: float, grid: Grid, control: Control, data: Array, scratch_size: int
    ) -> "State":
        """A state whose v and whose bounds a kernel has yet to fill."""
        moments, bounds = np.zeros((2, *conserved.shape)), np.empty((2, *conserved.shape[1:]))
        moments[0] = conserved
        clock = Clock(t=time, steps=0, kinetic_speed=0, stable_step=0)
        peaks = Peaks(speed=0, diffusivity=0, imaginary_speed=0, negative_diffusivity=0, size=0)
        spares = np.empty_like(moments), np.empty_like(bounds)
        return cls(grid, control, clock, peaks, data, moments, bounds, *spares, np.zeros(scratch_size))


def uniform_grid(domain: tuple[float, float], cells: int) -> Grid:
    return Grid(cells=cells, left=domain[0], dx=(domain[1] - domain[0]) / cells)


def centres(grid: Grid) -> Array:
    return grid["left"] + np.arange(0.5, grid["cells"]) * grid["dx"]
