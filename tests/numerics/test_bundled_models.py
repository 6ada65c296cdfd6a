"""The bundled exact solutions, against independent truth. Nothing here is compiled."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kingen
from tests.numerics.runs import bundled
from tests.references import laws
from tests.references.exact import burgers_quadrature, burgers_series, linear_wave
from tests.references.population_form import jacobian

cole_hopf = next(iter(bundled("burgers").exact.values()))


def test_default_problem_of_burgers_is_the_sine():
    file = kingen.load("burgers")
    problem = file.problem()
    assert problem is file.problems["sine"]
    assert (problem.boundary, problem.parameters, problem.t_end) == ("periodic", {"nu": 0.01}, 0.5)


def test_loading_imports_no_scipy():
    models = ["diffusion", "advection_diffusion", "burgers", "navier_stokes"]
    script = f"import sys, kingen; [*map(kingen.load, {models})]; sys.exit('scipy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("nu", [0.001, 0.01, 0.3, 5])
@pytest.mark.parametrize("t", [0.05, 1 / (2 * np.pi), 0.5, 3])
def test_cole_hopf_equals_the_bessel_series(t, nu):
    points = t / 2 + np.array([-1.3, 0, 0.1, 0.3, 0.45, 0.49, 0.499, 0.5, 0.503, 0.9])
    assert abs(cole_hopf(points, t, nu) - burgers_series(points, t, nu)).max() < 1e-12


@given(st.floats(-4, 0), st.floats(-6, 1), st.floats(-7, 1))
def test_cole_hopf_at_any_viscosity(log_distance, log_t, log_nu):
    t, nu = 10**log_t, 10**log_nu
    x = 0.5 + t / 2 - 10**log_distance  # to the left of the shock
    assert cole_hopf(np.array([x]), t, nu)[0] == pytest.approx(burgers_quadrature(x, t, nu), abs=1e-12)


@pytest.mark.parametrize("nu", [0, 1e-300, 1e-30, 1e-15])
@pytest.mark.parametrize("t", [0, 0.1, 0.5])
def test_cole_hopf_follows_the_characteristics_without_viscosity(t, nu):
    feet = np.linspace(-0.2, 0.2, 81)
    feet = feet[abs(feet + t * np.sin(2 * np.pi * feet)) < 0.5]  # the others have run into the shock
    u = 0.5 + np.sin(2 * np.pi * feet)
    assert abs(cole_hopf(feet + u * t, t, nu) - u).max() < 1e-12


@pytest.mark.parametrize("alpha", [0, 0.01, 3])
@pytest.mark.parametrize(("model", "velocity"), [("diffusion", {}), ("advection_diffusion", {"c": -17.3})])
def test_gaussian_equals_its_fourier_series(model, velocity, alpha):
    (bump,), points = bundled(model).exact.values(), np.arange(128) / 128
    start = 1 + 0.01 * np.exp(-(((points - 0.5) / 0.1) ** 2))
    expected = linear_wave(start, 0.1, velocity.get("c", 0), alpha)
    assert abs(bump(points, 0.1, alpha=alpha, delta=0.1, **velocity) - expected).max() < 1e-12


def test_acoustic_wave_solves_the_linearised_equations():
    exact, points = bundled("navier_stokes", "acoustic").exact, np.arange(16) / 16

    def modes(t):
        state = [profile(points, t, gamma=1.3, Pr=0.6, mu=0.05) for profile in exact.values()]
        return np.fft.rfft(state).T / len(points)

    law, mean, k = laws.navier_stokes(0.05, 1.3, 0.6), modes(0)[:1].real, 2 * np.pi
    rates, vectors = np.linalg.eig(-1j * k * jacobian(law.f, mean)[0] - k**2 * law.D(mean)[0])
    fastest = rates.imag.argmin()
    expected = 0.5e-5 * vectors[:, fastest] / vectors[0, fastest] * np.exp(0.3 * rates[fastest])
    assert modes(0.3)[1] == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("mach", "gamma"), [(1.1, 1.4), (2, 1.4), (10, 1.4), (50, 1.1), (3, 5 / 3)])
def test_total_flux_is_constant_across_beckers_shock(mach, gamma):
    exact, law = bundled("navier_stokes", "shock_mach2").exact, laws.navier_stokes(0.01, gamma)

    def state(x):
        rho, u, p = (exact[name](x, 1, gamma=gamma, Pr=0.75, mu=0.01, Ma=mach) for name in ("rho", "u", "p"))
        return np.array([rho, rho * u, p / (gamma - 1) + rho * u**2 / 2]).T

    width = 0.01 * mach / (mach**2 - 1)
    points, h = width * np.linspace(-30, 30, 601), 1e-6 * width
    slope = (state(points + h) - state(points - h)) / (2 * h)
    total = law.f(state(points)) - np.einsum("nij,nj->ni", law.D(state(points)), slope)
    upstream = np.array([[1, mach * gamma**0.5, 1 / (gamma - 1) + gamma * mach**2 / 2]])
    assert abs(total / law.f(upstream) - 1).max() < 1e-7
    assert state(points)[-1, 0] == pytest.approx((gamma + 1) / (gamma - 1 + 2 / mach**2), rel=1e-6)


def test_beckers_shock_is_not_claimed_for_another_prandtl_number():
    density = bundled("navier_stokes", "shock_mach2").exact["rho"]
    assert np.isnan(density(np.zeros(1), 1, gamma=1.4, Pr=0.71, mu=0.01, Ma=2))
