"""Compressible Navier-Stokes equations of an ideal gas."""

from sympy import pi, sin, symbols

from kingen import Model, Problem, dx, x

rho, u, p, gamma, Pr, mu = symbols("rho u p gamma Pr mu", real=True)

E = p / (gamma - 1) + rho * u**2 / 2
stress = 4 * mu / 3 * dx(u)
heat_flux = -mu * gamma / ((gamma - 1) * Pr) * dx(p / rho)

model = Model(
    conserved={"density": rho, "momentum": rho * u, "energy": E},
    flux=[rho * u, rho * u**2 + p, (E + p) * u],
    viscous_flux=[0, stress, stress * u - heat_flux],
    admissible=[rho > 0, p > 0],
    parameters={gamma: 1.4, Pr: 0.75, mu: 1e-3},
)
density = 1 + 0.2 * sin(2 * pi * x)
smooth = Problem(
    model,
    domain=(0, 1),
    boundary="periodic",
    initial={rho: density, u: 0.5 * sin(2 * pi * x), p: density**gamma},
    t_end=0.5,
)
