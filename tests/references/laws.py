"""Nonlinear laws for the population form. They are plain arithmetic, so they take SymPy's symbols too.

Each function takes the viscosity. Beyond one equation, D and f′ do not commute.
"""

from tests.references.population_form import Law


def navier_stokes(mu, gamma=1.4, prandtl=0.75):
    """In the conserved variables, with the matrix D that the paper prints."""

    def flux(state):
        rho, j, energy = state
        pressure = (gamma - 1) * (energy - j**2 / (2 * rho))
        return [j, j**2 / rho + pressure, (energy + pressure) * j / rho]

    def diffusion(state):
        rho, j, energy = state
        u, shear, heat = j / rho, 4 * mu / (3 * rho), gamma * mu / (prandtl * rho)
        last = [-shear * u**2 + heat * (u**2 - energy / rho), (shear - heat) * u, heat]
        return [[0, 0, 0], [-shear * u, shear, 0], last]

    return Law(flux, diffusion)


def burgers(nu):
    return Law(lambda u: [u[0] ** 2 / 2], lambda u: [[nu]])


def cubic(nu):
    return Law(lambda u: [u[0] ** 3 / 3], lambda u: [[nu * (1 + u[0] ** 2)]])


def chain_flux(u):
    """Couples each variable to its neighbours. f′ is symmetric, so the system is hyperbolic."""
    padded = [0, *u, 0]
    return [(-1) ** i * u[i] ** 2 / 2 + (padded[i] + padded[i + 2]) / 2 for i in range(len(u))]


def dense(nu, inviscid=()):
    """A full D, but for the `inviscid` variables. Its skew part outweighs its diagonal, so rows get exchanged."""

    def entry(u, i, j):
        if i in inviscid or j in inviscid:
            return 0
        return nu * (1 + u[i - 1] ** 2 if i == j else (i - j) * (2 + u[i] * u[j]))

    return Law(chain_flux, lambda u: [[entry(u, i, j) for j in range(len(u))] for i in range(len(u))])


def rank_one(nu):
    """A singular D with no zero row."""

    def diffusion(u):
        direction = [1 + u[-1] ** 2, *u[:-1]]
        return [[nu * left * right for right in direction] for left in direction]

    return Law(chain_flux, diffusion)


def triangular(nu):
    """Four equations in the blocks (1, 3), (2) and (0), each of which feeds those after it."""

    def flux(u):
        return [2 * u[0] + u[1] * u[2], u[1] ** 2 / 2 + u[3] / 2, u[1] * u[3] - 2 * u[2], u[1] / 2]

    def diffusion(u):
        rows = [[1, u[3], u[0], 1], [0, 1 + u[3] ** 2, 0, u[1]], [0, u[2], 2, 1], [0, -1, 0, 2]]
        return [[nu * entry for entry in row] for row in rows]

    return Law(flux, diffusion)
