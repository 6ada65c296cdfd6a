"""Viscous Burgers equation, u_t + (u²/2)_x = ν u_xx."""

from sympy import pi, sin, symbols

from kingen import Model, Problem, x

u = symbols("u", real=True)
nu = symbols("nu", nonnegative=True)

model = Model(conserved=[u], flux=[u**2 / 2], diffusion=[[nu]], parameters={nu: 0.01})
sine = Problem(model, domain=(0, 1), boundary="periodic", initial={u: 0.5 + sin(2 * pi * x)}, t_end=0.5)
