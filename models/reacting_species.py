"""Two species that diffuse, and turn into each other by a stiff reaction.

    u_t = D_u u_xx − F,    v_t = D_v v_xx + F,    F = exp(5.73(u − v)) − exp(−11.47(u − v))

The problem comes from electrodynamics, and is the example of a system for MATLAB's pdepe. It has no closed form.
At t = 2, u(0) = 0.0348, u(1/2) = 0.4171 and v(1) = 0.7725, each ±3e-4.
"""

from sympy import exp, symbols

from kingen import Dirichlet, Model, Neumann, Problem

u, v = symbols("u v", real=True)
D_u, D_v = symbols("D_u D_v", nonnegative=True)

F = exp(5.73 * (u - v)) - exp(-11.47 * (u - v))

model = Model(
    conserved=[u, v],
    diffusion=[[D_u, 0], [0, D_v]],
    source=[-F, F],
    entropy=(u**2 + v**2) / 2,
    parameters={D_u: 0.024, D_v: 0.17},
)

exchange = Problem(
    model,
    domain=(0, 1),
    boundary={"left": {u: Neumann(0), v: Dirichlet(0)}, "right": {u: Dirichlet(1), v: Neumann(0)}},
    initial={u: 1, v: 0},
    t_end=2,
    cells=400,
)
