"""Straight-line code for one cell: assignments of SymPy expressions, each computed once."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from kingen.codegen.printer import cython, is_product


class Names:
    """Identifiers end in `_` or in `_` and digits, as no keyword, no name in C's libraries and no name in the
    templates does. So a user may call a symbol anything.

    >>> names = Names()
    >>> [names.fresh(hint) for hint in ("ρ", "lambda", "u'", "u", "u", "w_2")]
    ['rho_', 'lambda_', 'u_', 'u_1', 'u_2', 'w_2']
    """

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._counts: dict[str, int] = {}

    def fresh(self, hint: str) -> str:
        stem = plain_word(hint)
        name = stem if re.search(r"_\d+$", stem) else f"{stem}_"
        while name in self._taken:
            self._counts[stem] = self._counts.get(stem, 0) + 1
            name = f"{stem}_{self._counts[stem]}"
        self._taken.add(name)
        return name


def plain_word(text: str) -> str:
    """ASCII letters, digits and single underscores, with Greek letters spelt out."""
    spelt = "".join(map(_spell, unicodedata.normalize("NFKD", text)))
    word = "_".join(re.findall(r"[A-Za-z0-9]+", spelt))[:40].strip("_")
    return word if word[:1].isalpha() else f"q{word}"


def _spell(character: str) -> str:
    name = unicodedata.name(character, "")
    return name.split()[-1].lower() if name.startswith("GREEK") else character


@dataclass(frozen=True)
class Listing:
    """Lines of Cython: those that are the same for every cell come `before` the loop."""

    names: list[str]
    before: list[str]
    inside: list[str]


@dataclass(frozen=True)
class _Assignment:
    target: sp.Symbol | str  # a local, or a place in memory
    value: sp.Expr
    note: str | None


class Program:
    """A program is built by reads, locals and writes, and then listed.

    >>> program = Program()
    >>> u, gamma = program.read("u", "q[i]"), program.read("gamma", "data[0]", varies=False)
    >>> program.write("p[i]", u**2 / (gamma - 1))
    >>> program.listing().before, program.listing().inside
    (['gamma_ = data[0]', 'r_ = 1.0/(gamma_ - 1.0)'], ['u_ = q[i]', 'p[i] = r_*u_*u_'])
    """

    def __init__(self) -> None:
        self._names = Names()
        self._assignments: list[_Assignment] = []
        self._known: dict[sp.Expr, sp.Symbol] = {}
        self._varying: set[sp.Symbol] = set()
        self._note: str | None = None

    def note(self, text: str) -> None:
        """Put a comment above the assignments that follow."""
        self._note = text

    def read(self, hint: str, place: str, varies: bool = True) -> sp.Symbol:
        source = sp.Symbol(place, real=True)
        if varies:
            self._varying.add(source)
        return self._assign(hint, source)

    def write(self, place: str, value: sp.Expr) -> None:
        self._assignments.append(_Assignment(place, self._lower(sp.sympify(value)), self._note))

    def let(self, hint: str, value: sp.Expr) -> sp.Expr:
        """Return a local with this value, or the value itself if it is a number or ± a symbol."""
        value = self._lower(sp.sympify(value))
        return value if _is_trivial(value) else self._assign(hint, value)

    def let_matrix(self, hint: str, matrix: sp.MatrixBase, tag: str = "") -> sp.Matrix:
        return sp.Matrix(
            *matrix.shape, lambda r, c: self.let(entry_name(hint, matrix, r, c, tag), matrix[r, c])
        )

    def share(self, values: Sequence[tuple[str, sp.Expr]]) -> list[sp.Expr]:
        """Return locals for several hints and values, whose common subexpressions are computed once."""
        common, reduced = sp.cse([value for _, value in values], sp.numbered_symbols(cls=sp.Dummy, real=True))
        found: dict[sp.Symbol, sp.Basic] = {}
        for symbol, value in common:
            value = value.xreplace(found)
            found[symbol] = self.let("s", value) if isinstance(value, sp.Expr) else value
        return [
            self.let(hint, value.xreplace(found)) for (hint, _), value in zip(values, reduced, strict=True)
        ]

    def listing(self) -> Listing:
        """Return the assignments that some `write` needs."""
        needed: set[sp.Symbol] = set()
        live = []
        for assignment in reversed(self._assignments):
            if isinstance(assignment.target, str) or assignment.target in needed:
                needed |= assignment.value.free_symbols
                live.append(assignment)
        listing, note = Listing([], [], []), None
        for assignment in reversed(live):
            line, is_local = f"{assignment.target} = {cython(assignment.value)}", assignment.target in needed
            if is_local:
                listing.names.append(str(assignment.target))
            if is_local and assignment.target not in self._varying:
                listing.before.append(line)
                continue
            if assignment.note != note:
                note = assignment.note
                listing.inside.extend(([""] if listing.inside else []) + [f"# {note}"])
            listing.inside.append(line)
        return listing

    def _assign(self, hint: str, value: sp.Expr) -> sp.Symbol:
        if value not in self._known:
            symbol = self._known[value] = sp.Symbol(self._names.fresh(hint), real=True)
            self._assignments.append(_Assignment(symbol, value, self._note))
            if self._varies(value):
                self._varying.add(symbol)
        return self._known[value]

    def _varies(self, value: sp.Basic) -> bool:
        return not self._varying.isdisjoint(value.free_symbols)

    def _lower(self, value: sp.Basic) -> sp.Basic:
        """Give a local to each reciprocal, as a division is dear, and to what no cell changes."""
        if value.is_Atom or not value.free_symbols:
            return value
        arguments = [self._lower(argument) for argument in value.args]
        if value.is_Pow:
            return self._lower_power(*arguments)
        if self._varies(value):
            arguments = self._hoist(value.func, arguments)
        return value if tuple(arguments) == value.args else value.func(*arguments)

    def _lower_power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if exponent.is_Number and exponent < 0 and is_product(sp.Pow(base, -exponent, evaluate=False)):
            base, exponent = self._assign("r", sp.Pow(base, -1, evaluate=False)), -exponent
        elif not base.is_Atom:
            base = self._assign("s", base)
        return base ** (
            exponent if exponent.is_Atom or self._varies(exponent) else self._assign("k", exponent)
        )

    def _hoist(self, operation: Callable[..., sp.Basic], arguments: list[sp.Basic]) -> list[sp.Basic]:
        if operation in (sp.Add, sp.Mul):
            fixed = operation(*(argument for argument in arguments if not self._varies(argument)))
            arguments = [fixed, *(argument for argument in arguments if self._varies(argument))]
        return [self._assign("k", a) if self._is_worth_hoisting(a) else a for a in arguments]

    def _is_worth_hoisting(self, value: sp.Basic) -> bool:
        return isinstance(value, sp.Expr) and not self._varies(value) and not _is_trivial(value)


def _is_trivial(value: sp.Expr) -> bool:
    return (
        value.is_Atom or not value.free_symbols or (value.is_Mul and value.args[0] == -1 and (-value).is_Atom)
    )


def entry_name(hint: str, matrix: sp.MatrixBase, row: int, column: int, tag: str = "") -> str:
    """J01 for a matrix, f1 for a column and plain D for a scalar, with the tag after an underscore."""
    indices = [index for index, size in zip((row, column), matrix.shape, strict=True) if size > 1]
    return f"{hint}{('x' if max(matrix.shape) > 10 else '').join(map(str, indices))}_{tag}"
