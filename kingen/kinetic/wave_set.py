"""Hold waves in the one form that the later stages read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from kingen.errors import OptionError

# The kinetic speed is a dummy, so that it equals no symbol of a user.
A = sp.Dummy("a", dummy_index=0, positive=True)
RATIO_SLACK = 1e-12  # A ratio a/c within this share of its bound counts as equal to it.
_DIGITS, _NEGLIGIBLE = 60, 1e-30  # Irrational speeds are inverted so precisely that a zero is evident.


@dataclass(frozen=True)
class WaveSet:
    """Wave i has the speed speeds[i]·a and the Maxwellian of_u[i]·u + of_f[i]·f/a.

    Maxwellians that have no such form with positive `of_u` are `general`: columns in the model's symbols and A.
    """

    speeds: tuple[sp.Expr, ...]
    of_u: tuple[sp.Expr, ...] = ()
    of_f: tuple[sp.Expr, ...] = ()
    general: tuple[sp.ImmutableMatrix, ...] = ()
    fixed_speed: sp.Expr | None = None  # The waves may have been written for one value of a.
    axes: int = field(default=1, compare=False)  # Each has these waves, and an equal share of u.

    def __len__(self) -> int:
        return len(self.speeds)

    def kinetic_speed(self, given: float | None, option: str = "kinetic_speed") -> float | None:
        """Return the a that a user gave, or the one that the waves fix."""
        if self.fixed_speed is None:
            return given
        a = float(self.fixed_speed)
        if given is not None and (option != "kinetic_speed" or not math.isclose(given, a)):
            raise OptionError(
                f"These waves have numbers for speeds, which fix a = {a:g}, but `{option}` is {given:g}. Drop "
                "it, or write the waves with a symbol for a."
            )
        return a

    def maxwellians(self, u: sp.MatrixBase, f: sp.MatrixBase, a: sp.Expr) -> tuple[sp.MatrixBase, ...]:
        if self.general:
            return tuple(column.xreplace({A: a}) for column in self.general)
        return tuple(alpha * u + beta / a * f for alpha, beta in zip(self.of_u, self.of_f, strict=True))

    def weights(self, order: int) -> tuple[sp.Expr, sp.Expr]:
        """Return the weights of u and of f in Σ speed^order M, where the Maxwellians are not general.

        >>> THREE_WAVES.weights(2)
        (2*_a**2/3, 0)
        """
        of_u, of_f = (
            sp.expand(sum(s**order * weight for s, weight in zip(self.speeds, weights, strict=True)))
            for weights in (self.of_u, self.of_f)
        )
        return of_u * A**order, of_f * A ** (order - 1)

    def moment(self, order: int, u: sp.MatrixBase, f: sp.MatrixBase) -> sp.MatrixBase:
        """Return Σ speed^order M."""
        if order < 2:
            return (u, f)[order]
        if self.general:
            terms = ((s * A) ** order * column for s, column in zip(self.speeds, self.general, strict=True))
            return sum(terms, 0 * u).applyfunc(sp.expand_mul)
        of_u, of_f = self.weights(order)
        return of_u * u + of_f * f

    def in_moments(self, values: Sequence[sp.Expr]) -> list[float]:
        """Return the c_n with Σ values[i] F_i = Σ c_n m_n/aⁿ, for the moments m_n = Σ speedⁿ F."""
        exact = sp.Matrix([[_precise(value) for value in values]]) * self._inverse_vandermonde
        return [float(c) if abs(c) > _NEGLIGIBLE else 0.0 for c in exact]

    @cached_property
    def _inverse_vandermonde(self) -> sp.Matrix:
        return sp.Matrix(len(self), len(self), lambda n, i: _precise(self.speeds[i]) ** n).inv()

    @cached_property
    def fastest(self) -> float:
        return max(abs(float(speed)) for speed in self.speeds)

    @cached_property
    def variance(self) -> float:
        """The variance is m₂′/a² where f′ = 0, or for general Maxwellians a bound on it."""
        return self.fastest**2 if self.general else float(self.weights(2)[0] / A**2) / self.axes

    @cached_property
    def exact_ratio(self) -> sp.Expr:
        """Below this a/c some M′ has a negative eigenvalue. General Maxwellians have no such number."""
        pairs = zip(self.of_u, self.of_f, strict=True)
        return self.axes * max((abs(beta) / alpha for alpha, beta in pairs), key=float)

    @cached_property
    def least_ratio(self) -> float:
        """This is `exact_ratio` as a float, or for general Maxwellians a bound on the least a/c."""
        return 1 / self.fastest if self.general else float(self.exact_ratio)

    @property
    def refused_ratio(self) -> float:
        """A run stops up to this a/c. Beyond two waves K is still positive at the least ratio itself."""
        return self.least_ratio * (1 if len(self) == 2 else 1 - RATIO_SLACK)

    @property
    def times_c(self) -> str:
        """These words give the least a in a message."""
        factor = "" if self.least_ratio == 1 else f"{self.least_ratio:.6g} times "
        return f"{factor}the largest wave speed c"

    @cached_property
    def is_even(self) -> bool:
        """Waves are even if the model error is known to be a series in 1/a²."""
        return not self.general and all(self.weights(n)[1 - n % 2] == 0 for n in range(2, 2 * len(self)))

    def sorted(self) -> "WaveSet":
        order = sorted(range(len(self)), key=lambda wave: float(self.speeds[wave]))
        speeds, of_u, of_f, general = (
            tuple(old[i] for i in order if old) for old in (self.speeds, self.of_u, self.of_f, self.general)
        )
        return replace(self, speeds=speeds, of_u=of_u, of_f=of_f, general=general)


def _precise(number: sp.Expr) -> sp.Rational:
    return number if number.is_Rational else sp.Rational(number.evalf(_DIGITS))


_ONE, _ZERO, _HALF = sp.S.One, sp.S.Zero, sp.S.Half
TWO_WAVES = WaveSet((-_ONE, _ONE), (_HALF, _HALF), (-_HALF, _HALF))
THREE_WAVES = WaveSet((-_ONE, _ZERO, _ONE), (_ONE / 3,) * 3, (-_HALF, _ZERO, _HALF))  # m₂ is 2a²u/3.
