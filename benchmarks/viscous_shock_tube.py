"""The height of the primary vortex in the viscous shock tube of Daru and Tenaud, at Re = 200 and t = 1.

The vortex is light gas from the boundary layer, rolled up under the dense gas behind the reflected shock. Its
height is the top of the outermost density contour that closes round it, as one reads it from a plot. The exit
status is 1 if that is more than 10 % from the quoted height.
"""

import argparse
import sys
from time import perf_counter

import numpy as np
from scipy.ndimage import label

import kingen

QUOTED = (0.165, 0.168)  # second-hand
TOLERANCE = 0.1
CONTOURS = 30
# Clear of the shock on the left, and of the hot gas at the end wall.
LEFT, RIGHT, TOP = 0.7, 0.9, 0.25


def vortex_height(x: np.ndarray, y: np.ndarray, density: np.ndarray) -> tuple[float, float]:
    """The height, and the density on the contour that gives it."""
    window = density[(x > LEFT) & (x < RIGHT)][:, y < TOP]
    core, found = np.unravel_index(window.argmin(), window.shape), None
    for level in np.linspace(window.min(), window.max(), CONTOURS)[1:]:
        regions, _ = label(window < level)
        inside = regions == regions[core]
        if inside[[0, -1]].any() or inside[:, -1].any():
            break
        row = np.flatnonzero(inside.any(axis=0)).max()
        below, above = window[inside[:, row], row : row + 2].T
        found = y[row] + ((level - below) / (above - below)).max() * (y[row + 1] - y[row]), level
    if found is None:
        raise ValueError(f"No contour closes below y = {TOP}. Look at the density with --plot.")
    return found


def plot(solution: kingen.Solution, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    figure.colorbar(
        axes.contour(solution.x, solution.y, solution["rho"][-1].T, CONTOURS, linewidths=0.6), label="ρ"
    )
    axes.plot([LEFT, LEFT, RIGHT, RIGHT], [0, TOP, TOP, 0], "k:")
    axes.axhspan(*QUOTED, color="red", alpha=0.4)
    axes.set(xlim=(0.4, 1), ylim=(0, 0.3), xlabel="x", ylabel="y", aspect="equal")
    figure.savefig(path, dpi=150)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs=2, default=(500, 250), metavar=("NX", "NY"))
    parser.add_argument("--threads", type=int)
    parser.add_argument("--plot", metavar="FILE", help="draw the density contours and the quoted height")
    options = parser.parse_args()
    problem = kingen.load("navier_stokes_2d").problem("shock_tube")
    kingen.build(problem)
    start = perf_counter()
    solution = kingen.solve(problem, tuple(options.cells), threads=options.threads)
    print(
        f"{len(solution.x)} × {len(solution.y)} cells, {solution.steps} steps, {perf_counter() - start:.0f} s"
    )
    if options.plot:
        plot(solution, options.plot)
    height, level = vortex_height(solution.x, solution.y, solution["rho"][-1])
    print(
        f"Primary vortex: {height:.4f} high on the contour ρ = {level:.1f}; quoted {QUOTED[0]} to {QUOTED[1]}"
    )
    return int(any(abs(height / quoted - 1) > TOLERANCE for quoted in QUOTED))


if __name__ == "__main__":
    sys.exit(main())
