"""The few problems, and so the few kernels, on which results in more dimensions are tested."""

from sympy import cos, exp, pi, sin, symbols

from kingen import Dirichlet, Model, Problem, dx, dy, t, x, y, z

u, a, b, nu = symbols("u a b nu", real=True)

MODEL = Model(
    conserved=[u],
    flux={x: [a * u], y: [b * u]},
    diffusion=nu,
    outputs={"u_x": dx(u), "u_y": dy(u), "moment": y * u},
    parameters={a: 1.0, b: 0.5, nu: 0.02},
    name="drift",
)
_WAVE = 2 + exp(-5 * pi**2 * nu * t) * sin(2 * pi * (x - a * t)) * cos(pi * (y - b * t))
WAVE = Problem(MODEL, ((0, 1), (0, 2)), {u: _WAVE}, "periodic", 0.2, exact={u: _WAVE})
CHANNEL = WAVE.replace(
    boundary={"left": "periodic", "right": "periodic", "bottom": Dirichlet(_WAVE), "top": Dirichlet(_WAVE)}
)

_HEAT = 2 + exp(-6 * pi**2 * nu * t) * sin(2 * pi * x) * cos(pi * y) * sin(pi * z + 1)
_CONDUCTION = Model(conserved=[u], diffusion={(s, s): nu for s in (x, y, z)}, parameters={nu: 0.02})
BOX = Problem(_CONDUCTION, ((0, 1), (0, 2), (0, 2)), {u: _HEAT}, "periodic", 0.2, exact={u: _HEAT})
