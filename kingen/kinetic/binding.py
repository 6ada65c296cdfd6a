"""Bind the option `waves` to an equation: match its symbols, check its moments, and recognise its weights."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from kingen.errors import OptionError, choices
from kingen.kinetic.wave_set import THREE_WAVES, TWO_WAVES, A, WaveSet
from kingen.kinetic.waves import Columns, F, U, Waves
from kingen.model.coordinates import t, x
from kingen.model.equation import Equation
from kingen.scheme.arguments import is_integer
from kingen.symbolic.evaluation import numpy_function
from kingen.symbolic.rational import rationalize, tidy

_STANDARD = {2: TWO_WAVES, 3: THREE_WAVES}
_SAMPLES = 256  # Enough of these random states remain once the inadmissible ones are dropped.
Weights = tuple[sp.Expr, ...]
_MOMENT_SLACK = 1e-11  # A sum of Maxwellians in doubles may miss its moment by this share.
_DEPENDENT = 1e-10  # Below this singular value, f is a multiple of u and fixes no weights.
_FITTED = 1e-14  # A least-squares weight is this accurate, and what it leaves of a Maxwellian ten times less.
_TINY = 1e-300  # It keeps a scale from being 0.


def bind(waves: Any, equation: Equation) -> WaveSet:
    if len(equation.axes) > 1 and waves is not None and not (is_integer(waves) and int(waves) == 2):
        raise OptionError(
            f"A model of {len(equation.axes)} dimensions has two waves along each axis, but `waves` is "
            f"{waves!r:.60}. Leave it out."
        )
    if isinstance(waves, Waves):
        return _bind(waves, equation)
    if waves is not None and not (is_integer(waves) and int(waves) in _STANDARD):
        raise OptionError(f"`waves` must be 2, 3 or Waves(speeds, maxwellians), not {waves!r}.")
    return (
        _STANDARD[int(waves or 2)] if len(equation.axes) == 1 else replace(TWO_WAVES, axes=len(equation.axes))
    )


@lru_cache(maxsize=32)
def _bind(waves: Waves, equation: Equation) -> WaveSet:
    u, f = rationalize(equation.conserved), rationalize(equation.flux[0])
    columns = _matched(waves, waves.columns(u, f), equation)
    if sp.Tuple(*columns).free_symbols <= {U, F, A} and sp.Tuple(*columns).has(U, F):
        found = _wave_set(waves, columns, sp.ImmutableMatrix([U]), sp.ImmutableMatrix([F]), [])
        if not found.general:
            return found
    columns = tuple(_by_component(column, u, f) for column in columns)
    found = _wave_set(waves, columns, u, f, [constraint.margin for constraint in equation.admissible])
    if found.general and sp.Tuple(u, *columns).has(x, t):
        raise OptionError(
            "Where the model or the Maxwellians depend on x or t, each Maxwellian must be α u + β f/a, with "
            f"numbers α > 0 and β, but they are {[list(column) for column in columns]}. Take that form."
        )
    return found


def _matched(waves: Waves, columns: Columns, equation: Equation) -> Columns:
    """Rewrite the Maxwellians in the equation's own symbols, and A, U and F."""
    known = dict(zip(equation.names, rationalize(equation.conserved), strict=True))
    known |= {symbol.name: symbol for symbol in (*equation.primitives, *equation.parameters, x, t)}
    if waves.symbol is not None and waves.symbol.name in known:
        raise OptionError(
            f"The speeds of the waves must be multiples of a symbol of their own, but {waves.symbol} belongs "
            "to the model. Take another symbol, and give its value as `kinetic_speed`."
        )
    if all(column.rows == 1 for column in columns):
        known = known | {"u": U, "f": F} if equation.size > 1 else {"u": U, "f": F} | known
    symbols = sp.Tuple(*columns).free_symbols - {U, F, A}
    unknown = sorted({symbol.name for symbol in symbols} - known.keys(), key=lambda name: (name != "a", name))
    if waves.symbol is not None or (unknown and not sp.Tuple(*columns).has(A)):
        known[unknown[0] if waves.symbol is None else waves.symbol.name] = A
    for name in (name for name in unknown if name not in known):
        raise OptionError(
            f"The Maxwellians hold {name!r}, which is neither a symbol of the model nor the kinetic speed. "
            f"Put a number in its place, or declare it in the model's `parameters`. {choices(name, known)}"
        )
    return tuple(column.xreplace({symbol: known[symbol.name] for symbol in symbols}) for column in columns)


def _by_component(column: sp.ImmutableMatrix, u: sp.MatrixBase, f: sp.MatrixBase) -> sp.ImmutableMatrix:
    if column.rows == 1 and (column.has(U, F) or column[0] == 0):
        return sp.ImmutableMatrix([column[0].xreplace({U: p, F: q}) for p, q in zip(u, f, strict=True)])
    if column.rows != u.rows:
        raise OptionError(
            f"Each Maxwellian needs one component for each of the {u.rows} equations, but one is "
            f"{list(column)}. Give a list for each wave, or a function of (u, f, a)."
        )
    return column


def _wave_set(waves: Waves, columns: Columns, u: sp.MatrixBase, f: sp.MatrixBase, margins: list) -> WaveSet:
    fixed = None if waves.symbol or sp.Tuple(*columns).has(A) else max(map(abs, waves.speeds), key=float)
    speeds = tuple(sp.expand(speed / (waves.symbol or fixed or 1)) for speed in waves.speeds)
    a = fixed or A
    _require_moment("Σ M = u", list(columns), u, margins)
    _require_moment("Σ speed·M = f", [s * a * m for s, m in zip(speeds, columns, strict=True)], f, margins)
    weights = _fit_weights(speeds, columns, u, f / a, margins)
    if weights is None or not all(alpha > 0 for alpha in weights[0]):
        return WaveSet(speeds, general=columns, fixed_speed=fixed)
    return WaveSet(speeds, *weights, fixed_speed=fixed)


def _require_moment(condition: str, terms: list, target: sp.MatrixBase, margins: list) -> None:
    *values, wanted = _sample([*terms, target], margins)
    fails = (abs(sum(values) - wanted) > _MOMENT_SLACK * (np.abs(values).sum(axis=0) + abs(wanted))).any(
        axis=1
    )
    for row in np.flatnonzero(fails):
        total = sp.Add(*(term[row] for term in terms))
        found, expected = (_as_named(tidy(side)) for side in (total, target[row]))
        raise OptionError(
            f"The Maxwellians must have the moment {condition}, "
            f"{'the conserved variables' if condition.endswith('u') else 'the flux'}, but the sum is {found} "
            f"in place of {expected}{f' in equation {row + 1}' * (target.rows > 1)}. Correct `maxwellians`."
        )


def _as_named(expression: sp.Expr) -> sp.Expr:
    return expression.xreplace({dummy: sp.Symbol(dummy.name) for dummy in (U, F, A)})


def _sample(columns: Sequence[sp.MatrixBase], margins: Sequence[sp.Expr]) -> np.ndarray:
    """Evaluate to the shape (columns, rows, states), at random states where all exist and no margin fails."""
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


def _fit_weights(
    speeds: Weights, columns: Sequence[sp.MatrixBase], u: sp.MatrixBase, g: sp.MatrixBase, margins: list
) -> tuple[Weights, Weights] | None:
    """Find α and β with M_i = α_i u + β_i g, where g = f/a. Samples suggest them, and algebra confirms them."""
    values = _sample([u, g, *columns], margins).reshape(len(columns) + 2, -1)
    values /= abs(values).sum(axis=0) + _TINY
    sizes = np.linalg.norm(values[:2], axis=1) + _TINY
    found, _, rank, _ = np.linalg.lstsq(values[:2].T / sizes, values[2:].T, rcond=_DEPENDENT)
    if rank < (1 if g.is_zero_matrix else 2):
        return None
    of_u, of_f = found / sizes[:, None]
    if g.is_zero_matrix:  # Without a flux, any β will do.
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
    """Return a simple fraction, the root of one, or else the float itself."""
    for power, largest in (1, 10**5), (2, 10**4):
        fraction = sp.Rational(Fraction(abs(value) ** power).limit_denominator(largest))
        if abs(float(root := sp.root(fraction, power)) - abs(value)) < _FITTED * (1 + abs(value)):
            return root if value > 0 else -root
    return sp.Rational(f"{value:.15g}")


def _is_round_off(rest: sp.Expr) -> bool:
    def is_small(expression: sp.Expr) -> bool:
        terms = sp.expand(expression.evalf(30)).as_coefficients_dict()
        return all(abs(weight) < 10 * _FITTED for weight in terms.values())

    return rest == 0 or is_small(rest) or tidy(rest) == 0
