"""Fits a column's velocity c and dispersion D to the concentration at its outlet.

The measurements are made up: a fine run at known values, plus noise. Put your own in their place.
Parameters are run-time data, so all the runs of the fit share one compiled kernel.
"""

import numpy as np
from scipy.optimize import least_squares

import kingen

column = kingen.load("ogata_banks").problem().replace(domain=(0, 1), t_end=2.5, exact=None)
times = np.linspace(0.05, 2.5, 50)
TRUE = {"c": 0.8, "D": 0.02}
GUESS = {"c": 0.6, "D": 0.05}
NOISE = 0.005


def outlet(parameters: dict[str, float], cells: int = 64) -> np.ndarray:
    solution = kingen.solve(column, cells, parameters=parameters, times=times, probes=[1.0])
    return solution["u"][:, 0]


def fit(measured: np.ndarray) -> dict[str, tuple[float, float]]:
    """Each parameter and its standard error. Fitting the logarithms keeps both positive."""

    def residuals(logarithms: np.ndarray) -> np.ndarray:
        return (outlet(dict(zip(GUESS, np.exp(logarithms), strict=True))) - measured) / NOISE

    # The number of time steps changes with the parameters, so differences must reach beyond that roughness.
    best = least_squares(residuals, np.log(list(GUESS.values())), diff_step=1e-4)
    values = np.exp(best.x)
    errors = values * np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    return dict(zip(GUESS, zip(values, errors, strict=True), strict=True))


if __name__ == "__main__":
    measured = outlet(TRUE, cells=256) + np.random.default_rng(0).normal(0, NOISE, len(times))
    for name, (value, error) in fit(measured).items():
        print(f"{name} = {value:.5f} +/- {error:.5f} (true: {TRUE[name]})")
