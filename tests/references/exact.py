"""Exact solutions on the periodic unit interval, by routes that kingen and its bundled models do not take."""

import mpmath
import numpy as np
from scipy.linalg import expm
from scipy.special import erf


def burgers_series(points, t, nu):
    """From 1/2 + sin 2πx, by the Bessel series, with enough digits to survive its cancellation."""
    digits = 30 + int(0.1 / nu)
    with mpmath.workdps(digits):
        t, nu, pi = mpmath.mpf(t), mpmath.mpf(nu), mpmath.pi
        terms = []
        while not terms or terms[-1] > terms[0] * mpmath.mpf(10) ** -digits:
            n = len(terms)
            terms.append(mpmath.besseli(n, 1 / (4 * pi * nu)) * mpmath.exp(-4 * pi**2 * nu * n**2 * t))

        def value(x):
            angle = 2 * pi * (mpmath.mpf(x) - t / 2)
            slope = sum(n * term * mpmath.sin(n * angle) for n, term in enumerate(terms))
            height = 2 * sum(term * mpmath.cos(n * angle) for n, term in enumerate(terms)) - terms[0]
            return float(0.5 + 8 * pi * nu * slope / height)

        return np.array([value(x) for x in points])


def burgers_quadrature(x, t, nu):
    """The same at one point, by the Cole-Hopf integral over the whole line, on a grid that resolves any ν."""
    reach, spacing = t + np.sqrt(200 * nu * t), 0.3 * np.sqrt(nu / (1 / t + 2 * np.pi))
    offset = np.arange(-int(reach / spacing), int(reach / spacing) + 1) * np.longdouble(spacing)
    two_pi = 8 * np.arctan(np.longdouble(1))
    angle = two_pi * (x - np.longdouble(t) / 2 + offset)
    action = offset**2 / (2 * t) - np.cos(angle) / two_pi
    return 0.5 + float(np.average(np.sin(angle), weights=np.exp((action.min() - action) / (2 * nu))))


def heat_from_step(x, spread):
    """From 1 on (1/4, 3/4) and 0 elsewhere, when √(Dt) = `spread`."""
    edges = (erf((x + m - 0.25) / (2 * spread)) - erf((x + m - 0.75) / (2 * spread)) for m in range(-8, 9))
    return sum(edges) / 2


def linear_wave(u, t, c, diffusion):
    """The Fourier interpolant of u under u_t + c u_x = D u_xx."""
    k = 2 * np.pi * np.arange(len(u) // 2 + 1)
    return np.fft.irfft(np.fft.rfft(u) * np.exp(-(1j * c * k + diffusion * k**2) * t), len(u))


def linear_kinetic_wave(u, t, c, diffusion, a, at_maxwellian):
    """The same under u_t + v_x = 0, v_t + a² u_x = (cu − v)/T, from v = cu or else from v = cu − D u_x."""
    rate = (a**2 - c**2) / diffusion
    modes = np.fft.rfft(u)
    for n in range(len(modes)):
        ik = 2j * np.pi * n
        evolution = expm(t * np.array([[0, -ik], [rate * c - a**2 * ik, -rate]]))
        modes[n] *= evolution[0] @ [1, c if at_maxwellian else c - diffusion * ik]
    return np.fft.irfft(modes, len(u))
