"""Compressible Navier-Stokes equations of an ideal gas in three dimensions.

    ρ_t + ∇·(ρu) = 0,    (ρu)_t + ∇·(ρu ⊗ u) + ∇p = ∇·τ,    E_t + ∇·((E + p)u) = ∇·(τu + κ∇T)

The stress follows Stokes's hypothesis, μ is constant, and the gas constant is 1, so that T = p/ρ. The problem is
the vortex of Taylor and Green, "Mechanism of the production of small eddies from large ones" (1937).
"""

from sympy import Matrix, cos, eye, log, pi, sin, symbols

from kingen import Model, Problem, dx, dy, dz, x, y, z

rho, u, v, w, p = symbols("rho u v w p", real=True)
gamma, Pr, Ma = symbols("gamma Pr Ma", positive=True)
mu = symbols("mu", nonnegative=True)

velocity = Matrix([u, v, w])
kinetic_energy = rho * velocity.dot(velocity) / 2
E = p / (gamma - 1) + kinetic_energy
T = p / rho
kappa = mu * gamma / ((gamma - 1) * Pr)

gradient = Matrix([[dx(q), dy(q), dz(q)] for q in velocity])
tau = mu * (gradient + gradient.T - 2 * gradient.trace() / 3 * eye(3))
momentum_flux = rho * velocity * velocity.T + p * eye(3)
work_and_heat = tau * velocity + kappa * Matrix([dx(T), dy(T), dz(T)])

model = Model(
    conserved={
        "density": rho,
        "momentum_x": rho * u,
        "momentum_y": rho * v,
        "momentum_z": rho * w,
        "energy": E,
    },
    flux={
        axis: [rho * velocity[i], *momentum_flux[:, i], (E + p) * velocity[i]]
        for i, axis in enumerate([x, y, z])
    },
    viscous_flux={axis: [0, *tau[:, i], work_and_heat[i]] for i, axis in enumerate([x, y, z])},
    admissible=[rho > 0, p > 0],
    entropy=-rho * log(p / rho**gamma) / (gamma - 1),
    outputs={"temperature": T, "kinetic_energy": kinetic_energy},
    parameters={gamma: 1.4, Pr: 0.71, mu: 0.01},
)

# The Reynolds number is 1/μ. The gas starts at one temperature, with the pressure of the incompressible flow.
# Its kinetic energy per unit mass is 1/8, and falls at first at the rate 3μ/4.
ambient = 1 / (gamma * Ma**2)
pressure = ambient + (cos(2 * x) + cos(2 * y)) * (cos(2 * z) + 2) / 16
taylor_green = Problem(
    model,
    domain=((0, 2 * pi), (0, 2 * pi), (0, 2 * pi)),
    boundary="periodic",
    initial={
        rho: pressure / ambient,
        u: sin(x) * cos(y) * cos(z),
        v: -cos(x) * sin(y) * cos(z),
        w: 0,
        p: pressure,
    },
    t_end=1,
    parameters={Ma: 0.1},
    cells=(32, 32, 32),
)
