"""A Gaussian in a solid-body rotation, under anisotropic diffusion.

    u_t + ∇·(a u) = ∇·(D ∇u),    a = ω (−y, x)

The velocity is linear, so u stays a Gaussian, as does the density of an Ornstein-Uhlenbeck process. Its centre
turns with the flow, and its covariance is σ² I + 2 ∫ R D Rᵀ ds, where R is the rotation by ωs.
"""

import numpy as np
from sympy import symbols

from kingen import Model, Problem, x, y

u, omega, D_xy = symbols("u omega D_xy", real=True)
D_xx, D_yy = symbols("D_xx D_yy", nonnegative=True)

model = Model(
    conserved=[u],
    flux={x: [-omega * y * u], y: [omega * x * u]},
    diffusion={(x, x): D_xx, (x, y): D_xy, (y, x): D_xy, (y, y): D_yy},
    entropy=u**2 / 2,
    parameters={omega: 2 * np.pi, D_xx: 0.003, D_xy: 0.001, D_yy: 0.001},
)

RADIUS, SIGMA = 0.3, 0.08


def gaussian(
    x: np.ndarray, y: np.ndarray, t: float = 0, *, omega: float, D_xx: float, D_xy: float, D_yy: float
) -> np.ndarray:
    """In the whole plane. With the default parameters it is below 1e-8 at the sides."""
    # As a complex number, the traceless part of D turns at twice the rate of the flow.
    mean = SIGMA**2 + (D_xx + D_yy) * t
    skew = (D_xx - D_yy + 2j * D_xy) * t * np.exp(1j * omega * t) * np.sinc(omega * t / np.pi)
    determinant = mean**2 - abs(skew) ** 2
    offset = x + 1j * y - RADIUS * np.exp(1j * omega * t)
    form = (mean * abs(offset) ** 2 - (skew.conjugate() * offset**2).real) / determinant
    return SIGMA**2 / np.sqrt(determinant) * np.exp(-form / 2)


one_turn = Problem(
    model,
    domain=((-1, 1), (-1, 1)),
    boundary="periodic",
    initial={u: gaussian},
    exact={u: gaussian},
    t_end=1,
    cells=(128, 128),
)
at_rest = one_turn.replace(parameters={omega: 0})
