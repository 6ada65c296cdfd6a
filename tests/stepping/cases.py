"""Problems in which diffusion or a reaction sets the time scale, and what their tests share."""

from functools import cache

import numpy as np
from sympy import Piecewise, exp, eye, pi, sin, symbols

from kingen import Dirichlet, Flux, Model, Neumann, Problem, t, x, y
from tests.numerics.runs import bundled

u, v, D = symbols("u v D", real=True)
SIDES = ("left", "right", "bottom", "top", "back", "front")


def uniform(model, initial, t_end, **parameters):
    """A periodic problem in one or two dimensions, whose state may be the same everywhere."""
    domain = (0, 1) if len(model._equation.axes) == 1 else ((0, 1), (0, 1))
    return Problem(model, domain, initial, "periodic", t_end, parameters=parameters)


@cache
def linear_pair(dimension=1):
    """(u, v)_t = A (u, v) + b + D Δ(u, v), with A and b as parameters."""
    a11, a12, a21, a22, b1, b2 = numbers = symbols("a11 a12 a21 a22 b1 b2", real=True)
    return Model(
        [u, v],
        diffusion={(axis, axis): D * eye(2) for axis in (x, y)[:dimension]},
        source=[a11 * u + a12 * v + b1, a21 * u + a22 * v + b2],
        parameters=dict.fromkeys(numbers, 0) | {D: 1e-6},
    )


def oscillator(frequency, dimension=1):
    """u = cos ωt and v = −sin ωt."""
    return uniform(linear_pair(dimension), {u: 1, v: 0}, 1, a12=frequency, a21=-frequency)


@cache
def rod_model():
    return Model(u, diffusion=D, parameters={D: 1})


def rod(t_end=0.1, left=1, initial=0):
    return Problem(rod_model(), (0, 1), initial, {"left": Dirichlet(left), "right": Dirichlet(0)}, t_end)


def heated_rod(points, time):
    """The Fourier series of `rod`."""
    waves = np.pi * np.arange(1, 3000)[:, None]
    return 1 - points - (2 / waves * np.sin(waves * points) * np.exp(-(waves**2) * time)).sum(axis=0)


def sphere():
    model = Model(u, diffusion=1 + 2 * u)
    return Problem(model, (0, 1), 0, {"right": Dirichlet(1)}, 0.1, geometry="spherical")


def brusselator():
    model = Model([u, v], diffusion=eye(2) / 50, source=[1 + u * u * v - 4 * u, 3 * u - u * u * v])
    ends = dict.fromkeys(SIDES[:2], Dirichlet([1, 3]))
    return Problem(model, (0, 1), {u: 1 + sin(2 * pi * x), v: 3}, ends, 10)


def species():
    return bundled("reacting_species")


def reactor():
    ends = {"left": Flux(3 * (1 - exp(-t))), "right": Neumann(0)}
    return Problem(Model(u, 3 * u, 1, source=-2 * u * u), (0, 1), 0, ends, 5)


def electrode():
    ends = {"left": Dirichlet(1 / (1 + exp(t - 10))), "right": Dirichlet(1)}
    return Problem(rod_model(), (0, 40), 1, ends, 20)


def clad_wall():
    """Steel, foam and concrete through ten days of weather."""

    def layers(*values):
        return Piecewise((values[0], x < 0.002), (values[1], x < 0.1), (values[2], True))

    model = Model(capacity=layers(3.6e6, 4e4, 2e6), diffusion=layers(50, 0.035, 1.7), primitives=[u])
    air = 5 + 10 * sin(2 * pi * t / 86400)
    ends = {"left": Flux(inward=25 * (air - u)), "right": Flux(inward=8 * (20 - u))}
    return Problem(model, (0, 0.3), {u: 20}, ends, 10 * 86400)


def imbalance(solution):
    """The most by which a balance fails to close, relative to its largest term, in any dimension."""
    found = []
    for name in solution._budget:
        total, terms = solution.total(name), vars(solution.balance(name))
        gained = terms["source"] + sum((-1) ** k * terms[side] for k, side in enumerate(SIDES))
        largest = max(abs(np.asarray(series)).max() for series in (total, *terms.values()))
        found.append(abs(total - total[0] - gained).max() / largest)
    return max(found)
