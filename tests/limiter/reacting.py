"""A nonnegative scalar that is carried, diffuses, grows and drains. Its users share its kernels."""

from sympy import symbols

from kingen import Model

u, c, nu, growth, sink = symbols("u c nu growth sink", real=True)
REACTING = Model(
    conserved=[u],
    flux=[c * u],
    diffusion=[[nu]],
    source=[growth * u**2 - sink],
    admissible=[u >= 0],
    parameters={c: 0, nu: 1, growth: 0, sink: 0},
)
