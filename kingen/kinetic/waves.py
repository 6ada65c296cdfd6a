"""`Waves` holds the speeds and the Maxwellians of a kinetic model, as a user writes them."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sympy as sp

from kingen.errors import ModelError, OptionError
from kingen.kinetic.wave_set import A
from kingen.model.expressions import as_sympy, entries_of, is_sequence
from kingen.symbolic.rational import rationalize

# U and F stand for one component of the conserved variables and of the flux, of any model.
U, F = (sp.Dummy(name, dummy_index=0, real=True) for name in "uf")

Columns = tuple[sp.ImmutableMatrix, ...]


@dataclass(frozen=True, init=False)
class Waves:
    """Declare the waves of a kinetic model. Their Maxwellians must satisfy Σ M = u and Σ speed·M = f.

    Args:
        speeds: Multiples of one symbol, the kinetic speed a. Plain numbers count in units of a if the
            Maxwellians hold it; otherwise they are the speeds themselves, and a is the largest.
        maxwellians: One for each wave: an expression in the model's symbols and a, or for a system a list of
            them. The symbols u and f, or a function of (u, f, a) that returns the list, stand for the
            conserved variables and the flux of any model.

    >>> u, f, a = sp.symbols("u f a")
    >>> Waves([-a, 0, a], [u / 4 - f / (2 * a), u / 2, u / 4 + f / (2 * a)]).speeds
    (-a, 0, a)
    """

    speeds: tuple[sp.Expr, ...]
    maxwellians: Columns | Callable[..., Any]

    def __init__(self, speeds: Any, maxwellians: Any) -> None:
        object.__setattr__(self, "speeds", _read_speeds(speeds))
        object.__setattr__(self, "maxwellians", maxwellians)
        if not callable(maxwellians):
            object.__setattr__(self, "maxwellians", self._read_columns(maxwellians))
            return
        with suppress(TypeError, AttributeError, sp.ShapeError):  # It may take the components apart.
            object.__setattr__(self, "maxwellians", self._read_columns(_call(maxwellians, U, F)))

    @property
    def symbol(self) -> sp.Symbol | None:
        """The symbol is the kinetic speed, or None if the speeds are plain numbers."""
        return next(iter(sp.Tuple(*self.speeds).free_symbols), None)

    def columns(self, u: sp.ImmutableMatrix, f: sp.ImmutableMatrix) -> Columns:
        """Return the Maxwellians for a model with these conserved variables and this flux."""
        if not callable(self.maxwellians):
            return self.maxwellians
        try:
            return self._read_columns(_call(self.maxwellians, u, f))
        except (TypeError, AttributeError, IndexError, sp.ShapeError) as error:
            raise OptionError(
                "A function for `maxwellians` must take SymPy's columns u and f and the symbol a, but it "
                f"raised {error!r}. An example is lambda u, f, a: [(u - f/a)/2, (u + f/a)/2]."
            ) from None

    def _read_columns(self, given: Any) -> Columns:
        if isinstance(given, sp.MatrixBase) and min(given.shape) > 1:
            given = given.tolist()
        entries = entries_of(given) if is_sequence(given) else [given]
        if len(entries) != len(self.speeds):
            raise OptionError(
                f"Each wave needs one Maxwellian, but there are {len(self.speeds)} speeds and "
                f"{len(entries)} in `maxwellians`. For a system, give a list of components for each wave."
            )
        rows = (entries_of(entry) if is_sequence(entry) else [entry] for entry in entries)
        return tuple(sp.ImmutableMatrix([_expression(e, "A Maxwellian") for e in row]) for row in rows)


def _call(function: Callable[..., Any], u: Any, f: Any) -> Any:
    try:
        inspect.signature(function).bind(u, f, A)
    except TypeError:
        return function(u, f)
    return function(u, f, A)


def _expression(value: Any, role: str) -> sp.Expr:
    try:
        return rationalize(as_sympy(value, role))
    except ModelError as error:
        raise OptionError(str(error)) from None


def _read_speeds(given: Any) -> tuple[sp.Expr, ...]:
    if not is_sequence(given) or len(given) < 2:
        raise OptionError(f"`speeds` must list two or more waves, as in [-a, 0, a], not {given!r}.")
    speeds = tuple(_expression(speed, "The speed of a wave") for speed in entries_of(given))
    symbols = sp.Tuple(*speeds).free_symbols
    units = [sp.expand(speed / sp.Mul(*symbols)) for speed in speeds]
    if len(symbols) > 1 or not all(unit.is_number and unit.is_real for unit in units):
        raise OptionError(
            "The speeds of the waves must be real numbers, or multiples of one symbol, the kinetic speed, but "
            f"they are {list(speeds)}. Write them as in [-a, 0, 2*a]."
        )
    if len(set(map(float, units))) < len(units):
        raise OptionError(
            f"The speeds of the waves must be distinct, but they are {list(speeds)}. Join the waves of one "
            "speed by adding their Maxwellians, which changes no result."
        )
    return speeds
