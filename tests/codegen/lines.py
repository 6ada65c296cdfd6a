"""An independent solver for smooth periodic problems on (0, 1), by Fourier derivatives and SciPy."""

import numpy as np
from scipy.integrate import solve_ivp


def slope(values):
    cells = values.shape[-1]
    return np.fft.irfft(2j * np.pi * np.arange(cells // 2 + 1) * np.fft.rfft(values), cells)


def method_of_lines(total_flux, start, t_end):
    """u_t + total_flux(u)_x = 0, for u of the shape (equations, cells)."""

    def rate(_, flat):
        return -slope(np.array(total_flux(flat.reshape(start.shape)))).ravel()

    result = solve_ivp(rate, (0, t_end), start.ravel(), method="DOP853", rtol=1e-10, atol=1e-12)
    return result.y[:, -1].reshape(start.shape)


def states(solution, names):
    """The first and the last saved state."""
    return np.array([solution[name] for name in names]).swapaxes(0, 1)[[0, -1]]
