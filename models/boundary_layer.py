"""A boundary layer of width D/c at an outflow, u_t + c u_x = D u_xx.

The flow carries u = 0 towards a wall that is held at u = 1. The steady state is the textbook example of a
singular perturbation.
"""

from sympy import exp, symbols

from kingen import Dirichlet, Model, Problem, x

u, c = symbols("u c", real=True)
D = symbols("D", nonnegative=True)

model = Model(conserved=[u], flux=[c * u], diffusion=[[D]], entropy=u**2 / 2, parameters={c: 1, D: 0.25})

# `exact` is the steady state, which u is within 1e-6 of at the end.
layer = Problem(
    model,
    domain=(0, 1),
    boundary={"left": Dirichlet(0), "right": Dirichlet(1)},
    initial={u: 0},
    exact={u: (exp(c * (x - 1) / D) - exp(-c / D)) / (1 - exp(-c / D))},
    t_end=3.6,
    cells=400,
)
