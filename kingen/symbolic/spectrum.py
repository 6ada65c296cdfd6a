"""Eigenvalues in closed form, where that is quick to find and cheap to evaluate."""

from dataclasses import dataclass

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from kingen.symbolic.blocks import coupled_blocks
from kingen.symbolic.rational import Mask, tidy

# Beyond these, factoring a characteristic polynomial takes long and seldom succeeds.
_LARGEST_BLOCK = 5
_LARGEST_OPERATIONS = 400
_MOST_SYMBOLS = 10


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
    return _from_factors(block)


def _from_factors(block: sp.ImmutableMatrix) -> list[Pair]:
    """The roots of the characteristic polynomial, if no factor has a degree above two."""
    mask = Mask()
    hidden = block.applyfunc(mask.hide)
    if len(hidden.free_symbols) > _MOST_SYMBOLS or hidden.has(sp.NumberSymbol):
        return []
    # A common denominator keeps the work in a polynomial ring, free of greatest common divisors.
    denominator, numerators = DomainMatrix.from_Matrix(hidden).to_field().clear_denoms(convert=True)
    pairs = []
    for factor, _ in numerators.charpoly_factor_list():
        if len(factor) > 3:
            return []
        pair = _roots([numerators.domain.to_sympy(coefficient) for coefficient in factor])
        scale = denominator.to_sympy()
        mean, radicand = sp.factor(pair.mean / scale), sp.factor(pair.radicand / scale**2)
        pairs.append(Pair(mask.reveal(mean), mask.reveal(radicand)))
    return pairs


def _roots(coefficients: list[sp.Expr]) -> Pair:
    if len(coefficients) == 2:
        return Pair(-coefficients[1] / coefficients[0])
    a, b, c = coefficients
    return Pair(-b / (2 * a), sp.expand(b**2 - 4 * a * c) / (4 * a**2))
