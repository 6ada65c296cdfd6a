"""Hold Runge-Kutta tableaux as exact data, and derive Lobatto IIIA (Ehle, 1969) and IIIC (Chipman, 1971)."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import isfinite, sqrt
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from kingen.errors import OptionError, choices
from kingen.scheme.arguments import ROUNDING, exact_number, positive_integer

FAMILIES = ("IIIC", "IIIA")
_DIGITS = 60  # At this precision the doubles of A and of its inverse are rounded correctly.
_NEGLIGIBLE = 1e-40  # No more is left of an exact zero at that precision.
_t = sp.Symbol("t")
_HIGHEST_ORDER = 8  # No scheme has a higher order, and the trees multiply quickly.
_RADICANDS = (2, 3, 5, 6, 7, 15, 21)  # The small tableaux of Radau and Lobatto hold these roots.
_ORDER_TOLERANCE = 1e-10  # The order conditions are tested in doubles.


@dataclass(frozen=True, init=False)
class Tableau:
    """Declare the matrix A and the nodes c of a Runge-Kutta method whose last stage is its result.

    c is by default the row sums. The weights b, if given, must be the last row of A.

    >>> Tableau([[5 / 12, -1 / 12], [3 / 4, 1 / 4]], [1 / 3, 1]).inverse.tolist()
    [[1.5, 0.5], [-4.5, 2.5]]
    """

    A: sp.ImmutableMatrix
    c: tuple[sp.Expr, ...]

    def __init__(self, A: Any, c: Any = None, *, b: Any = None) -> None:
        rows = [_entries("A", row) for row in _listed("A", A)]
        nodes = tuple(sp.Add(*row) for row in rows) if c is None else _entries("c", c)
        if not nodes or [len(row) for row in rows] != [len(nodes)] * len(nodes):
            raise OptionError(
                "A tableau needs a square A with one row for each node of c, but the rows of A have the "
                f"lengths {[len(row) for row in rows]} and c has {len(nodes)} nodes."
            )
        object.__setattr__(self, "A", sp.ImmutableMatrix(rows))
        object.__setattr__(self, "c", nodes)
        self._check_nodes()
        if b is not None and [sp.expand(w) for w in _entries("b", b)] != [sp.expand(w) for w in rows[-1]]:
            raise OptionError(
                f"A tableau must be stiffly accurate, with b as the last row of A, but b is {b} and that row "
                f"is {list(rows[-1])}. Use Lobatto IIIC or Radau IIA."
            )

    def _check_nodes(self) -> None:
        for row, node in enumerate(self.c):
            total = sum(self._precise.row(row))
            if abs(total - node.evalf(_DIGITS)) > _NEGLIGIBLE:
                raise OptionError(
                    f"Each row of a tableau's A must sum to its node, but row {row + 1} sums to "
                    f"{float(total):.15g} and its node is {node}. Correct A or c."
                )
        if abs(self.c[-1].evalf(_DIGITS) - 1) > _NEGLIGIBLE:
            raise OptionError(
                "A tableau must be stiffly accurate: a step keeps its last stage, so the last node must be 1, "
                f"but it is {self.c[-1]}. Use Lobatto IIIC or Radau IIA."
            )

    @property
    def stages(self) -> int:
        return len(self.c)

    @cached_property
    def order(self) -> int:
        """The classical order of the implicit method is found up to 8."""
        return classical_order(self.matrix)

    @property
    def matrix(self) -> np.ndarray:
        return _rounded(self._precise)

    @property
    def nodes(self) -> np.ndarray:
        return np.array([float(node.evalf(_DIGITS)) for node in self.c])

    @property
    def inverse(self) -> np.ndarray:
        """A⁻¹ is correctly rounded to floats, with its zeros exact."""
        self.require_invertible()
        return _rounded(self._precise.applyfunc(sp.Rational).inv())

    def require_invertible(self) -> None:
        if np.linalg.matrix_rank(self.matrix) < self.stages:
            raise OptionError(
                f"The relaxation needs an invertible tableau, but A = {self.A.tolist()} is singular. "
                "Use Lobatto IIIC or Radau IIA."
            )

    @cached_property
    def _precise(self) -> sp.ImmutableMatrix:
        return self.A.evalf(_DIGITS)


def _listed(name: str, values: Any) -> list:
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple):
        raise OptionError(
            f"A tableau takes A as a list of rows and c as a list, but {name} has {values!r} in place of "
            "a list. An example is Tableau([[1/2, -1/2], [1/2, 1/2]], [0, 1])."
        )
    return list(values)


def _entries(name: str, values: Any) -> tuple[sp.Expr, ...]:
    flat = list(values) if isinstance(values, sp.MatrixBase) else _listed(name, values)
    return tuple(_entry(f"a tableau's {name}", value) for value in flat)


def _entry(name: str, value: Any) -> sp.Expr:
    try:
        return exact_number(name, value)
    except OptionError:
        if isinstance(value, float | sp.Float) and (surd := quadratic_surd(float(value))):
            return surd
        raise


def _rounded(matrix: sp.ImmutableMatrix) -> np.ndarray:
    floats = np.array(matrix.tolist(), dtype=float)
    return np.where(np.abs(floats) < _NEGLIGIBLE, 0.0, floats)


def lobatto(order: int, family: str = "IIIC") -> Tableau:
    """Return the Lobatto tableau with the ⌈order/2⌉ + 1 stages that this order needs. Order 1 is A = [1].

    >>> lobatto(2).A
    Matrix([
    [1/2, -1/2],
    [1/2,  1/2]])
    """
    return _lobatto(lobatto_stages(order), lobatto_family(family))


def lobatto_stages(order: int) -> int:
    """Return the number s of stages for an order: s stages reach the order 2s − 2."""
    order = positive_integer("order", order)
    return 1 if order == 1 else (order + 1) // 2 + 1


def lobatto_family(family: str) -> str:
    if not isinstance(family, str) or family not in FAMILIES:
        raise OptionError(f"There is no Lobatto family {family!r}. {choices(str(family), FAMILIES)}")
    return family


def lobatto_integration(stages: int, family: str) -> sp.Matrix:
    """Return A in the basis 1, t, t², … of the polynomials through the stage values. There it is rational.

    Both families integrate tᵏ exactly for k < s − 1. IIIA does so for tˢ⁻¹ too. IIIC instead has b₁ all
    down its first column: it takes the Lagrange polynomial of the node 0 to the constant b₁.
    """
    if stages == 1:
        return sp.Matrix([[1]])
    nodal = _nodal_polynomial(stages)
    images = [sp.Poly(_t**power, _t, domain=sp.QQ).integrate() % nodal for power in range(stages)]
    if family == "IIIC":
        lagrange = nodal // sp.Poly(_t, _t)  # It is scaled to be monic.
        integral = lagrange.integrate()
        images[-1] += integral.eval(1) - integral % nodal
    return sp.Matrix(stages, stages, lambda row, column: images[column].nth(row))


def _nodal_polynomial(stages: int) -> sp.Poly:
    """Return the monic polynomial whose roots are the nodes: the derivative s − 2 of (t² − t)ˢ⁻¹."""
    return (sp.Poly([1, -1, 0], _t) ** (stages - 1)).diff((_t, stages - 2)).monic()


def _nodes(nodal: sp.Poly) -> list[sp.Expr]:
    """Return the roots in order: square roots up to seven stages, where no factor is beyond a biquadratic."""
    if nodal.degree() > 7:
        return nodal.real_roots()
    half = sp.Rational(1, 2)
    return sorted((half + root for root in sp.roots(nodal.shift(half))), key=float)


@cache
def _lobatto(stages: int, family: str) -> Tableau:
    """A_ij is the integration of the Lagrange polynomial of node j, at node i."""
    if stages == 1:
        return Tableau([[1]], (1,))
    nodal = _nodal_polynomial(stages)
    nodes = _nodes(nodal)
    # With π the nodal polynomial, that Lagrange polynomial is π(t)/((t − c_j) π′(c_j)).
    # Modulo π, each of its coefficients is a polynomial in c_j, so no root is ever divided by.
    scale = nodal.diff().invert(nodal)
    lagrange = [nodal // sp.Poly(_t ** (power + 1), _t) * scale % nodal for power in range(stages)]
    coefficients = sp.Matrix(stages, stages, lambda row, column: lagrange[row].nth(column))
    powers = sp.Matrix(stages, stages, lambda row, power: sp.expand(nodes[row] ** power))
    kernel = lobatto_integration(stages, family) * coefficients
    matrix = powers * kernel * powers.T
    return Tableau(matrix if matrix.has(sp.CRootOf) else matrix.expand(), tuple(nodes))


def classical_order(matrix: np.ndarray) -> int:
    """Test the weights b of the last row on Butcher's (1963) trees: one with the stage values Φ needs b·Φ = 1/γ.

    The search ends at order 8. A tree of n nodes is one of n − m nodes, with one of m nodes hung from its root.

    >>> classical_order(np.array([[5, -1], [9, 3]]) / 12)
    3
    """
    trees = {1: [(np.ones(len(matrix)), 1.0)]}
    for n in range(2, _HIGHEST_ORDER + 1):
        trees[n] = [
            (stock * (matrix @ scion), n * density / (n - m) * other)
            for m in range(1, n)
            for stock, density in trees[n - m]
            for scion, other in trees[m]
        ]
        if any(abs(density * matrix[-1] @ stages - 1) > _ORDER_TOLERANCE for stages, density in trees[n]):
            return n - 1
    return _HIGHEST_ORDER


def quadratic_surd(value: float) -> sp.Expr | None:
    """Return the (p + q√d)/r with small integers, none of them 0, that rounds to this float, as in Radau's tableaux.

    >>> quadratic_surd((4 - 6**0.5) / 10)
    2/5 - sqrt(6)/10
    """
    if not isfinite(value) or abs(value) < 1e-6:
        return None
    for radicand in _RADICANDS:
        relation = mpmath.pslq([value, 1, sqrt(radicand)], tol=1e-13, maxcoeff=5000, maxsteps=1000)
        if relation and all(relation):
            r, p, q = relation
            surd = sp.expand(-(p + q * sp.sqrt(radicand)) / r)
            if abs(float(surd) - value) < ROUNDING * (1 + abs(value)):
                return surd
    return None
