"""A tubular reactor with a first-order reaction, u_t + c u_x = D u_xx − k u.

The conditions are Danckwerts's (1953): the feed, at u = 1, sets the total flux c u − D u_x at the inlet, and
u_x = 0 at the outlet.
"""

from sympy import exp, sqrt, symbols

from kingen import Flux, Model, Neumann, Problem, x

u, c = symbols("u c", real=True)
D, k = symbols("D k", nonnegative=True)

model = Model(
    conserved=[u],
    flux=[c * u],
    diffusion=[[D]],
    source=[-k * u],
    entropy=u**2 / 2,
    parameters={c: 3, D: 1, k: 2},
)

# The steady state is made of exp(rx) for the two roots of D r² − c r − k = 0.
rising, falling = ((c + sign * sqrt(c**2 + 4 * D * k)) / (2 * D) for sign in (1, -1))
shape = rising * exp(falling * x) - falling * exp(falling + rising * (x - 1))  # level at the outlet
steady = c * shape / (c * shape - D * shape.diff(x)).subs(x, 0)

# `exact` is the steady state, which u is within 1e-6 of at the end.
start_up = Problem(
    model,
    domain=(0, 1),
    boundary={"left": Flux(c), "right": Neumann(0)},
    initial={u: 0},
    exact={u: steady},
    t_end=2.15,
    cells=400,
)
