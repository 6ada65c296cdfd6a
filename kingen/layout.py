"""The records that Python and a kernel share. The templates declare their C structs from these classes."""

from ctypes import Structure, c_double, c_int64
from enum import IntEnum

AXES = 3  # the room in each record; a kernel uses the first of them


class Grid(Structure):
    _fields_ = (
        ("cells", c_int64 * AXES),
        ("left", c_double * AXES),
        ("spacing", c_double * AXES),
    )


class Control(Structure):
    """With c and D the largest wave speed and diffusivity before a step, a kernel at a finite a takes

    a = max(fixed_speed + speed_ratio·c + diffusion_ratio·D/Δx, least_speed),
    Δt = cfl·Δx/a, or if cfl is 0, safety × the stable step,
    σ = a if upwinds_waves, and otherwise min(a, c + damping·D/Δx) at each face.
    """

    _fields_ = (
        ("fixed_speed", c_double),
        ("speed_ratio", c_double),
        ("diffusion_ratio", c_double),
        ("least_speed", c_double),
        ("cfl", c_double),
        ("safety", c_double),
        ("damping", c_double),
        ("upwinds_waves", c_int64),
        ("resolution", c_double),  # the share of a source's time scale that one step may take
        ("t_start", c_double),
        ("threads", c_int64),
    )


class Clock(Structure):
    _fields_ = (
        ("t", c_double),
        ("steps", c_int64),
        ("kinetic_speed", c_double),
        ("stable_step", c_double),
        ("last_step", c_double),
        ("step_cap", c_double),  # after a failed step; it rises again with each good one
        ("epoch", c_double),  # the last switch in time
        ("guard", c_int64),  # 0: off; 1: at the cells that fail; 2: at every cell
        ("failures", c_int64),  # since the last good step
        ("retried_steps", c_int64),
        ("limited_faces", c_int64),
    )


class Peaks(Structure):
    """The largest values on the grid. None is negative, and a NaN counts as the largest of all."""

    _fields_ = (
        ("speed", c_double * AXES),
        ("diffusivity", c_double * AXES),
        ("imaginary_speed", c_double),
        ("negative_diffusivity", c_double),
        ("size", c_double),
        ("violation", c_double),  # of `admissible`
        ("roughness", c_double),  # the limiter's weight, from 0 to 1
        ("guarded", c_double),  # 1 if a cell needed the guard
        ("source_rate", c_double),  # bounds on the eigenvalues of s′: their modulus,
        ("source_growth", c_double),  # their positive real and undamped imaginary parts,
        ("source_time", c_double),  # and the reciprocal of their modulus
    )


class Extent(IntEnum):
    """The rows of the peaks that are kept for each conserved variable."""

    SIZE = 0  # |u|
    SPREAD = 1  # |u − a fixed value within its initial range|
    CHANGE = 2  # in one step
    CORRECTION = 3  # by the last Newton iteration of a stiff source


class Fault(IntEnum):
    """Why a step failed."""

    NONE = 0
    NOT_FINITE = 1
    NOT_ADMISSIBLE = 2
    NOT_HYPERBOLIC = 3
    NOT_PARABOLIC = 4
    NO_WAVE_SPEED = 5
    TOO_SLOW = 6
    TOO_LONG = 7
    STALLED = 8
