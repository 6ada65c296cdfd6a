"""Heat conduction through a wall of brick and insulation, in SI units.

    C(x) T_t = (k(x) T_x)_x

The temperature and the heat flux are continuous where the layers meet. The outside turns cold at t = 0.
"""

from sympy import Piecewise, symbols

from kingen import Dirichlet, Model, Problem, x

T = symbols("T", real=True)
C_brick, C_foam, k_brick, k_foam, joint = symbols("C_brick C_foam k_brick k_foam joint", positive=True)

model = Model(
    capacity=Piecewise((C_brick, x < joint), (C_foam, True)),
    primitives=[T],
    diffusion=Piecewise((k_brick, x < joint), (k_foam, True)),
    parameters={C_brick: 1.5e6, C_foam: 4e4, k_brick: 0.7, k_foam: 0.035, joint: 0.15},
)

cold_night = Problem(
    model,
    domain=(0, 0.2),
    boundary={"left": Dirichlet(268), "right": Dirichlet(293)},
    initial={T: 293},
    t_end=8 * 3600,
    cells=200,
)
