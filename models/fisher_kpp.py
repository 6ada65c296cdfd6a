"""Fisher-KPP equation, u_t = D u_xx + r u(1 − u).

A population that grows logistically invades empty ground (Fisher; Kolmogorov, Petrovsky and Piskunov; 1937).
The front of speed 5√(rD/6) has a closed form, found by Ablowitz and Zeppetella (1979).
"""

from sympy import exp, sqrt, symbols

from kingen import Dirichlet, Model, Problem, t, x

u = symbols("u", real=True)
D, r = symbols("D r", positive=True)

model = Model(
    conserved=[u], diffusion=[[D]], source=[r * u * (1 - u)], entropy=u**2 / 2, parameters={D: 1, r: 1}
)

wave = (1 + exp(sqrt(r / (6 * D)) * x - 5 * r * t / 6)) ** -2
front = Problem(
    model,
    domain=(-30, 50),
    boundary={"left": Dirichlet(wave.subs(x, -30)), "right": Dirichlet(wave.subs(x, 50))},
    initial={u: wave.subs(t, 0)},
    exact={u: wave},
    t_end=5,
    cells=400,
)
