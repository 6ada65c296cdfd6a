"""These runs made the files in format_1, with release 0.1. No later release may write them again."""

import sympy as sp

from kingen import Dirichlet, Model, Neumann, Problem, Stencil, Table, Tableau, Waves, x, y

u, nu = sp.symbols("u nu", real=True)
TIMES = [0, 0.01, 0.04]

_line = Model([u], [u**2 / 2], [[nu]], parameters={nu: 0.05}, outputs={"square": u**2}, name="line")
_plane = Model([u], {x: [u**2 / 2], y: [u]}, nu, parameters={nu: 0.1}, name="plane")
_tabulated = Model([u], diffusion=[[Table(u, [-1, 0, 1, 3], [0.02, 0.03, 0.05, 0.1])]], name="tabulated")
_wave = Problem(_line, (0, 1), {u: 0.5 + sp.sin(2 * sp.pi * x) / 4}, "periodic", TIMES[-1])
_own_parts = {
    "waves": Waves([-1, 1], lambda u, f, a: [(u - f / a) / 2, (u + f / a) / 2]),
    "tableau": Tableau([[5 / 12, -1 / 12], [3 / 4, 1 / 4]], [1 / 3, 1]),
    "stencil": Stencil({-2: 1 / 6, -1: -1, 0: 1 / 2, 1: 1 / 3}),
}
_ends = {"left": Dirichlet(1), "right": Neumann(0)}
_bump = 1 + sp.sin(sp.pi * x / 2) * (1 + sp.cos(sp.pi * y) / 2) / 8
_sides = _ends | {"bottom": "periodic", "top": "periodic"}

# Each has a problem, the options that its file holds, and those that `resume` must be given again.
RUNS = {
    "line": (_wave, {"cells": 48, "parameters": {"nu": 0.04}}, {}),
    "own_scheme": (_wave, {"cells": 48, "kinetic_speed": 20, "limiter": False}, _own_parts),
    "table_at_probes": (
        Problem(_tabulated, (0, 1), {u: 1 + sp.sin(sp.pi * x / 2)}, _ends, TIMES[-1]),
        {"cells": 48, "probes": [0.25, 0.6], "stop": "u > 2.5"},
        {},
    ),
    "plane": (Problem(_plane, ((0, 1), (0, 2)), {u: _bump}, _sides, TIMES[-1]), {"cells": (20, 16)}, {}),
}
