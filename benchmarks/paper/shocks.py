"""The shocks that the paper only plots, measured against their closed forms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import kingen


@dataclass(frozen=True)
class EntropyErrors:
    """Relative to the exact peak of the entropy."""

    peak: float
    profile: float  # the largest, within four widths of the shock


def burgers_error(name: str, cells: int, **options: Any) -> float:
    """The relative L2 error at the end of a bundled problem."""
    return float(kingen.solve(kingen.load("burgers").problem(name), cells, **options).error("u")[-1])


def viscous_shock_errors(mach: float, **options: Any) -> EntropyErrors:
    """From the paper's start, against Becker's profile centred where the shock has settled."""
    problems = kingen.load("navier_stokes").problems
    solution = kingen.solve(problems["forming_shock"], parameters={"Ma": mach}, **options)
    width = np.ptp(solution.x) / 250
    is_near = abs(solution.x) < 4 * width
    points, volume = solution.x[is_near], 1 / solution["rho"][-1]
    centre = np.interp(-(volume[0] + volume[-1]) / 2, -volume[is_near], points)
    exact = problems["shock_mach2"].exact["entropy"](points - centre, **solution.settings["parameters"])
    entropy = solution["entropy"][-1, is_near]
    return EntropyErrors(abs(entropy.max() / exact.max() - 1), abs(entropy - exact).max() / exact.max())
