"""What implicit steps gain where diffusion or a reaction sets the time scale. See docs/performance.md."""

import warnings
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.integrate import solve_ivp

from benchmarks.kernels import best_times
from kingen import Dirichlet, Flux, Model, Neumann, Problem, load, solve, t, x, y
from kingen.results.formatting import TableFormat, TextTable, render

u, v = sp.symbols("u v", real=True)
SQUARE = (0, 1), (0, 1)
_SWITCH, _END, _CELLS, _ALPHA = 1.1, 11.5, 64, 10  # These are the Brusselator's, in two dimensions.


def lines() -> dict[str, Problem]:
    brusselator = Model([u, v], diffusion=sp.eye(2) / 50, source=[1 + u * u * v - 4 * u, 3 * u - u * u * v])
    held = {"left": Dirichlet([1, 3]), "right": Dirichlet([1, 3])}
    fed = {"left": Flux(3 * (1 - sp.exp(-t))), "right": Neumann(0)}
    swept = {"left": Dirichlet(1 / (1 + sp.exp(t - 10))), "right": Dirichlet(1)}
    sphere = Model(u, diffusion=1 + 2 * u)
    return {
        "Uptake by a sphere": Problem(sphere, (0, 1), 0, {"right": Dirichlet(1)}, 0.1, geometry="spherical"),
        "Brusselator": Problem(brusselator, (0, 1), {u: 1 + sp.sin(2 * sp.pi * x), v: 3}, held, 10),
        "Two reacting species": load("reacting_species").problem(),
        "A second-order reactor": Problem(Model(u, 3 * u, 1, source=-2 * u * u), (0, 1), 0, fed, 5),
        "A swept electrode": Problem(Model(u, diffusion=1), (0, 40), 1, swept, 20),
    }


def in_one_dimension() -> TextTable:
    rows = []
    for name, problem in lines().items():
        calls = [partial(solve, problem, 400), partial(solve, problem, 4000)]
        auto, fine, explicit = best_times([*calls, partial(solve, problem, 400, method="explicit")], 2)
        rows.append(
            [
                name,
                f"{calls[0]().steps:,}",
                f"{1e3 * auto:.0f}",
                f"{explicit / auto:.1f}",
                f"{fine / auto:.0f}",
            ]
        )
    return TextTable(
        ["On 400 cells", "Steps", "Time (ms)", "Explicit steps over that", "4,000 cells over that"], rows
    )


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    started = perf_counter()
    return call(), perf_counter() - started


def heat() -> str:
    mode, sides = (
        sp.sin(sp.pi * x) * sp.sin(sp.pi * y),
        dict.fromkeys(("left", "right", "bottom", "top"), Dirichlet(0)),
    )
    model = Model(u, diffusion={(x, x): 1, (y, y): 1})
    problem = Problem(model, SQUARE, mode, sides, 0.05, exact=mode * sp.exp(-2 * sp.pi**2 * t))
    solve(problem, 16)
    (found, auto), (_, explicit) = (
        timed(partial(solve, problem, 256, threads=1, method=m)) for m in ("auto", "explicit")
    )
    return (
        f"Heat on 256², to t = 0.05: {found.steps} steps in {auto:.1f} s, with an error of {found.error('u')[-1]:.0e}. "
        f"Explicit steps take {explicit / auto:.0f} times as long."
    )


def _reactions(u: Any, v: Any) -> list[Any]:
    return [1 + u * u * v - 4.4 * u, 3.4 * u - u * u * v]


def _start(x: Any, y: Any) -> list[Any]:
    return [22 * y * (1 - y) ** 1.5, 27 * x * (1 - x) ** 1.5]


def _is_forced(x: Any, y: Any) -> Any:
    return (x - 0.3) ** 2 + (y - 0.6) ** 2 <= 0.01


def with_scipy(tolerance: float) -> np.ndarray:
    """Take five-point differences, their exact sparse Jacobian, and a restart at the switch."""
    n, places = _CELLS, np.meshgrid(*[np.arange(0.5, _CELLS) / _CELLS] * 2, indexing="ij")
    line = sparse.diags([1.0, 1.0, -2.0, 1.0, 1.0], [1 - n, -1, 0, 1, n - 1], shape=(n, n)) * _ALPHA * n * n
    laplacian, forcing = (
        sparse.block_diag([sparse.kronsum(line, line)] * 2, format="csr"),
        5.0 * _is_forced(*places).ravel(),
    )

    def rates(_: float, state: np.ndarray, share: float) -> np.ndarray:
        first, second = _reactions(*state.reshape(2, -1))
        return laplacian @ state + np.concatenate([first + share * forcing, second])

    def jacobian(_: float, state: np.ndarray, __: float) -> Any:
        p, q = state.reshape(2, -1)
        blocks = [[2 * p * q - 4.4, p * p], [3.4 - 2 * p * q, -p * p]]
        return laplacian + sparse.bmat([[sparse.diags(entry) for entry in row] for row in blocks])

    state = np.ravel(_start(*places))
    for span, share in ((0, _SWITCH), 0.0), ((_SWITCH, _END), 1.0):
        run = solve_ivp(
            rates, span, state, "BDF", jac=jacobian, rtol=tolerance, atol=tolerance, args=(share,)
        )
        state = run.y[:, -1]
    return state


def brusselator() -> str:
    """This is the problem of Hairer and Wanner (1996). Each error is in time alone, from a far tighter run."""
    first, second = _reactions(u, v)
    forcing = sp.Piecewise((5, _is_forced(x, y) & (t >= _SWITCH)), (0, True))
    model = Model(
        [u, v], diffusion={(a, a): _ALPHA * sp.eye(2) for a in (x, y)}, source=[first + forcing, second]
    )
    problem = Problem(model, SQUARE, dict(zip((u, v), _start(x, y), strict=True)), "periodic", _END)

    def with_kingen(tolerance: float | None) -> np.ndarray:
        solution = solve(problem, _CELLS, time_tolerance=tolerance)
        return np.ravel([solution[name][-1] for name in "uv"])

    def error(state: np.ndarray, exact: np.ndarray) -> float:
        return float(abs(state - exact).max() / abs(exact).max())

    exact, (state, seconds) = with_kingen(1e-7), timed(partial(with_kingen, None))
    target, exact = error(state, exact), with_scipy(1e-10)
    for tolerance in 10.0 ** -np.arange(6, 9.5, 0.5):
        state, peer = timed(partial(with_scipy, tolerance))
        if (reached := error(state, exact)) <= 2 * target:
            break
    return (
        f"The Brusselator on 64²: {seconds:.1f} s, with an error of {target:.0e}. SciPy's BDF takes "
        f"{peer / seconds:.1f} times as long to reach {reached:.0e}."
    )


def main() -> None:
    warnings.simplefilter("ignore")
    print(render([in_one_dimension()], TableFormat.markdown), flush=True)
    print(heat(), flush=True)
    print(brusselator())


if __name__ == "__main__":
    main()
