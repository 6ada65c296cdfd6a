"""Eigenvalues in closed form, where that is quick to find and cheap to evaluate."""

from collections import Counter
from dataclasses import dataclass
from random import Random

import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement

from kingen.symbolic.blocks import coupled_blocks
from kingen.symbolic.polynomials import Quotient, TooLarge, over_common_denominator, quotient, ring_of
from kingen.symbolic.rational import Mask, tidy

# Beyond these, factoring a characteristic polynomial takes long and seldom succeeds.
_LARGEST_BLOCK = 5
_LARGEST_OPERATIONS = 400
_MOST_SYMBOLS = 10
_MOST_TERMS = 120


@dataclass(frozen=True)
class Pair:
    """The eigenvalues mean ± √radicand; a single one has the radicand 0."""

    mean: sp.Expr
    radicand: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class Spectrum:
    """The eigenvalues that have a closed form, and the diagonal blocks that hold the others."""

    pairs: tuple[Pair, ...]
    unsolved: tuple[sp.ImmutableMatrix, ...] = ()


def spectrum(matrix: sp.ImmutableMatrix) -> Spectrum:
    """
    >>> h, v = sp.symbols("h v")
    >>> spectrum(sp.ImmutableMatrix([[v, h], [1, v]])).pairs
    (Pair(mean=v, radicand=h),)
    """
    pairs: list[Pair] = []
    unsolved = []
    for indices in coupled_blocks([matrix]):
        block = matrix.extract(indices, indices)
        if found := _closed_form(block):
            pairs += found
        else:
            unsolved.append(block)
    return Spectrum(tuple(dict.fromkeys(pairs)), tuple(unsolved))


def _closed_form(block: sp.ImmutableMatrix) -> list[Pair]:
    if block.rows == 1:
        return [Pair(block[0])]
    if block.rows == 2:
        a, b, c, d = block
        return [Pair(tidy((a + d) / 2), tidy((a - d) ** 2 / 4 + b * c))]
    if block.rows > _LARGEST_BLOCK or sum(map(sp.count_ops, block)) > _LARGEST_OPERATIONS:
        return []
    try:
        return _from_factors(block)
    except (TooLarge, ZeroDivisionError):
        return []


def _from_factors(block: sp.ImmutableMatrix) -> list[Pair]:
    """The roots of the characteristic polynomial, if no factor has a degree above two."""
    mask = Mask()
    hidden = block.applyfunc(mask.hide)
    if len(hidden.free_symbols) > _MOST_SYMBOLS:
        return []
    ring = ring_of(hidden.free_symbols)
    entries, denominator = over_common_denominator([quotient(entry, ring) for entry in hidden])
    if sum(map(len, entries)) > _MOST_TERMS or not _splits_at_a_point(entries, block.rows):
        return []
    numerators = DomainMatrix.from_list_flat(entries, block.shape, ring.to_domain())
    if sum(map(len, numerators.charpoly())) > _MOST_TERMS:
        return []
    factors = [factor for factor, _ in numerators.charpoly_factor_list()]
    if max(map(len, factors)) > 3:
        return []
    return [Pair(*map(mask.reveal, _roots(factor, denominator))) for factor in factors]


def _splits_at_a_point(entries: list[PolyElement], size: int) -> bool:
    """Numbers for the symbols keep every factor, so a cubic one here spares the long search for none."""
    random = Random(0)
    point = [random.randrange(100, 1000) for _ in entries[0].ring.gens]
    numbers = DomainMatrix.from_list_flat([entry(*point) for entry in entries], (size, size), sp.QQ)
    return all(len(factor) <= 3 for factor, _ in numbers.charpoly_factor_list())


def _roots(coefficients: list[PolyElement], scale: Counter[PolyElement]) -> tuple[sp.Expr, sp.Expr]:
    """The mean and the radicand, over the scale. A factor of a monic polynomial leads with a number."""
    leading, b, *rest = coefficients
    if not rest:
        return Quotient(-b / leading.LC, scale).factored(), sp.S.Zero
    mean = -b / (2 * leading.LC)
    radicand = mean**2 - rest[0] / leading.LC
    return Quotient(mean, scale).factored(), Quotient(radicand, scale + scale).factored()
