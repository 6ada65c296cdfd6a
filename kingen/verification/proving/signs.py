"""Sets of the signs that a quantity may take, and their arithmetic. The empty set means no state."""

from collections.abc import Iterable
from typing import Any

Signs = frozenset[int]

NEGATIVE, ZERO, POSITIVE = frozenset({-1}), frozenset({0}), frozenset({1})
NONNEGATIVE, NONPOSITIVE, NONZERO = ZERO | POSITIVE, ZERO | NEGATIVE, NEGATIVE | POSITIVE
ANY = NONZERO | ZERO


def of_number(number: Any) -> Signs:
    return POSITIVE if number > 0 else NEGATIVE if number < 0 else ZERO


def above_zero(strict: bool) -> Signs:
    return POSITIVE if strict else NONNEGATIVE


def times(*factors: Signs) -> Signs:
    result = POSITIVE
    for factor in factors:
        result = frozenset(a * b for a in result for b in factor)
    return result


def power(base: Signs, exponent: int) -> Signs:
    return frozenset(sign**exponent for sign in base)


def total(terms: Iterable[Signs]) -> Signs:
    """
    >>> total([POSITIVE, NONNEGATIVE]) == POSITIVE, total([POSITIVE, NONPOSITIVE]) == ANY
    (True, True)
    """
    result = ZERO
    for term in terms:
        if any(a * b < 0 for a in result for b in term) or term == ANY:
            return ANY
        result = frozenset(a or b for a in result for b in term)
    return result
