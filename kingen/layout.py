"""The records that Python and a kernel share. The templates declare their C structs from these classes."""

from ctypes import Structure, c_double, c_int64, c_void_p
from enum import IntEnum

Doubles = c_void_p


class Grid(Structure):
    _fields_ = (("cells", c_int64), ("left", c_double), ("dx", c_double))


class Part(Structure):
    """Along one axis, a process owns first ≤ i < last of its cells. The others frame them with its neighbours'."""

    _fields_ = (
        ("first", c_int64),
        ("last", c_int64),
        ("offset", c_int64),  # the whole grid's index of its cell 0
        ("total", c_int64),  # the whole grid's cells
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
        ("span", c_double),  # from the start or the last switch to the next saved time
        ("branch_time", c_double),  # at which the switches in t are decided
        ("threads", c_int64),
    )


class Clock(Structure):
    _fields_ = (
        ("t", c_double),
        ("steps", c_int64),
        ("current", c_int64),  # which of the two copies of the moments holds the present state
        ("t_before", c_double),  # the time of the other copy
        ("kinetic_speed", c_double),
        ("stable_step", c_double),  # the von Neumann limit
        ("step", c_double),  # the one that is chosen
        ("step_cap", c_double),  # after a failed step; it rises again with each good one
        ("first_speed", c_double),  # the largest wave speed at the start
        ("strain", c_double),  # about how many of the last 500 steps were shortened
        ("guarded_steps", c_int64),  # for so many more steps the guard keeps the states admissible
        ("retried_steps", c_int64),
        ("limited_faces", c_int64),
    )


class Peaks(Structure):
    """The largest values on the grid. None is negative, and a NaN counts as the largest of all."""

    _fields_ = (
        ("speed", c_double),
        ("diffusivity", c_double),
        ("size", c_double),  # of the variables
        ("imaginary_speed", c_double),
        ("negative_diffusivity", c_double),
        ("violation", c_double),  # 1 if `admissible` fails
        ("beyond_table", c_double),  # 1 if a state is outside the range of a table
        ("source_rate", c_double),  # of the eigenvalues of s′: a bound on their modulus,
        ("source_growth", c_double),  # their positive real and undamped imaginary parts,
        ("source_time", c_double),  # and the time in which the slowest decays
        ("roughness", c_double),  # the limiter's weight, from 0 to 1
    )


class Record(Structure):
    _fields_ = (
        ("grid", Grid),  # the first of them
        ("grids", Grid * 3),
        ("parts", Part * 3),
        ("control", Control),
        ("clock", Clock),
        ("peaks", Peaks),
        ("data", Doubles),  # the parameters and the boundary's numbers
        ("moments", Doubles),  # [copy][u or v][equation][cell]
        ("fields", Doubles),  # what depends on x alone: [field][cell], with the two walls as last cells
        ("ledger", Doubles),  # [sum or its rounding error][account][equation]
        ("work", Doubles),  # in more dimensions, the stages and their rates
        ("scratch", Doubles),
        ("scratch_size", c_int64),  # for each thread
        ("talk", c_void_p),  # void (int request, double* values, long long count), or null for a whole grid
    )


class Account(IntEnum):
    """What has changed the totals, integrated in time: the fluxes along +x at the two ends, and the source.

    The sides of the other axes follow, in their order.
    """

    LEFT = 0
    RIGHT = 1
    SOURCE = 2


class Request(IntEnum):
    """What a kernel asks of the other processes."""

    TAKE_LARGEST = 0  # of each of `count` values, with NaN above all
    FILL_FRAMES = 1  # of `count` arrays of the grid's shape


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
    NOT_CONVERGED = 8
    STALLED = 9
    OUTSIDE_TABLE = 10
