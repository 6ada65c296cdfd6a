"""Recognises Maxwellians that are sums of u and f/a with constant weights, however they are written."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import sympy as sp

from kingen.kinetic.wave_set import A
from kingen.symbolic.evaluation import numpy_function
from kingen.symbolic.rational import tidy

_SAMPLES = 256
Weights = tuple[sp.Expr, ...]


def sample(columns: Sequence[sp.MatrixBase], margins: Sequence[sp.Expr]) -> np.ndarray:
    """Their values, of shape (columns, rows, states), at random states where all exist and no margin fails."""
    entries = [entry for column in columns for entry in column]
    symbols = sorted(sp.Tuple(*entries, *margins).free_symbols, key=sp.default_sort_key)
    random = np.random.default_rng(0)
    points = np.exp(random.normal(size=(len(symbols), _SAMPLES)))
    signed = [row for row, symbol in enumerate(symbols) if symbol != A]
    points[signed, ::2] *= random.choice([-1, 1], (len(signed), _SAMPLES // 2))
    found = numpy_function(symbols, [*entries, *margins])(*points)
    values = np.array([np.broadcast_to(value, _SAMPLES) for value in found], dtype=float)
    is_kept = np.isfinite(values).all(axis=0) & (values[len(entries) :] > 0).all(axis=0)
    return values[: len(entries), is_kept].reshape(len(columns), columns[0].rows, is_kept.sum())


def fit_weights(
    speeds: Weights, columns: Sequence[sp.MatrixBase], u: sp.MatrixBase, g: sp.MatrixBase, margins: list
) -> tuple[Weights, Weights] | None:
    """α and β with M_i = α_i u + β_i g, where g = f/a. Samples suggest them, and algebra confirms them."""
    values = sample([u, g, *columns], margins).reshape(len(columns) + 2, -1)
    values /= abs(values).sum(axis=0) + 1e-300
    sizes = np.linalg.norm(values[:2], axis=1) + 1e-300
    found, _, rank, _ = np.linalg.lstsq(values[:2].T / sizes, values[2:].T, rcond=1e-10)
    if rank < (1 if g.is_zero_matrix else 2):
        return None
    of_u, of_f = found / sizes[:, None]
    if g.is_zero_matrix:  # any β will do
        of_f = of_u * np.array(speeds, dtype=float) / (of_u @ np.array(speeds, dtype=float) ** 2 or 1)
    alphas, betas = _exact(speeds, of_u, (1, 0)), _exact(speeds, of_f, (0, 1))
    rests = (m - alpha * u - beta * g for m, alpha, beta in zip(columns, alphas, betas, strict=True))
    return (alphas, betas) if all(_is_round_off(entry) for rest in rests for entry in rest) else None


def _exact(speeds: Weights, weights: np.ndarray, moments: tuple[int, int]) -> Weights:
    """The two outer weights follow from the others, so that Σ weight and Σ speed·weight are exact."""
    left, *inner, right = sorted(range(len(speeds)), key=lambda wave: float(speeds[wave]))
    exact = {wave: _recognised(weights[wave]) for wave in inner}
    total, first = (moments[n] - sum(speeds[i] ** n * exact[i] for i in inner) for n in (0, 1))
    exact[right] = sp.expand(sp.radsimp((first - speeds[left] * total) / (speeds[right] - speeds[left])))
    exact[left] = total - exact[right]
    return tuple(exact[wave] for wave in range(len(speeds)))


def _recognised(value: float) -> sp.Expr:
    """A simple fraction, the root of one, or else the float itself."""
    for power, largest in (1, 10**5), (2, 10**4):
        fraction = sp.Rational(Fraction(abs(value) ** power).limit_denominator(largest))
        if abs(float(root := sp.root(fraction, power)) - abs(value)) < 1e-14 * (1 + abs(value)):
            return root if value > 0 else -root
    return sp.Rational(f"{value:.15g}")


def _is_round_off(rest: sp.Expr) -> bool:
    def is_small(expression: sp.Expr) -> bool:
        terms = sp.expand(expression.evalf(30)).as_coefficients_dict()
        return all(abs(weight) < 1e-13 for weight in terms.values())

    return rest == 0 or is_small(rest) or tidy(rest) == 0
