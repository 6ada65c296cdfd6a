"""Reads what a user wrote into SymPy expressions over real symbols, or says why it cannot."""

from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from kingen.errors import ModelError, choices
from kingen.model.coordinates import x, y, z
from kingen.model.functions import C_FUNCTIONS as C_FUNCTIONS
from kingen.model.functions import compilable as compilable
from kingen.symbolic.table_integrals import with_tables_integrated

_OUT_OF_SCOPE = (
    (
        (sp.Derivative,),
        "a derivative made with diff(). Write a gradient as dx(u), in viscous_flux; non-conservative "
        "products and higher derivatives are out of scope",
    ),
    ((sp.Integral, sp.Sum, sp.Product), "an integral or a sum, which is out of scope. Call .doit() on it"),
    (
        (AppliedUndef,),
        "an undefined function. Declare variables as symbols, and write each coefficient out in them",
    ),
    (
        (sp.I,),
        "the imaginary unit. Complex fields are out of scope: write equations for the two real parts. For "
        "a variable of that name, declare I = Symbol('I')",
    ),
    ((sp.nan, sp.zoo, sp.oo, -sp.oo), "a number that is not finite. Look for a division by zero"),
)


def real_symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


def name_of(key: Any, role: str) -> str:
    """A variable or a parameter is named by its symbol or by a string."""
    if isinstance(key, sp.Symbol):
        return key.name
    if isinstance(key, str) and key:
        return key
    if isinstance(key, sp.Expr) and key.free_symbols:
        return str(key)
    raise ModelError(
        f"A name in {role} must be a SymPy symbol or a string, not {key!r}. SymPy's own E, I and gamma are "
        "not symbols: declare yours with symbols('E I gamma')."
    )


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range | sp.MatrixBase | sp.Tuple) or (
        isinstance(value, np.ndarray | sp.NDimArray) and len(value.shape) > 0
    )


def entries_of(sequence: Any) -> list[Any]:
    """The rows of an array; the entries of a matrix. A row of a numpy.matrix would be a matrix again."""
    return np.asarray(sequence).tolist() if isinstance(sequence, np.ndarray) else list(sequence)


def as_sympy(value: Any, role: str) -> sp.Expr:
    """A number or an expression as it was written. Text is never parsed, so it never runs."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, sp.Poly):
        value = value.as_expr()
    if isinstance(value, Real | Decimal | complex) and not isinstance(value, bool):
        value = sp.sympify(value)
    if isinstance(value, sp.Expr) and not isinstance(value, sp.Lambda | sp.MatrixBase | sp.MatrixExpr):
        value = with_tables_integrated(value)
        return sp.S.Zero if value.is_Float and not value else value  # to SymPy, 0.0 != 0
    if isinstance(value, str):
        found = f"the string {value!r}. Write it with SymPy symbols, without quotes"
    elif callable(value):
        found = "a Python function, which cannot be compiled. Call it on SymPy symbols and pass the result"
    else:
        found = repr(value)
    raise ModelError(f"{role} must be a number or a SymPy expression, not {found}.")


def make_real(expression: sp.Basic, role: str) -> sp.Basic:
    """Symbols are matched by name and taken as real."""
    bounds = [relation for relation in expression.atoms(sp.Rel) if {sp.oo, -sp.oo} & set(relation.args)]
    expression = expression.xreplace({relation: _with_real_symbols(relation) for relation in bounds})
    for kinds, reason in _OUT_OF_SCOPE:
        if expression.has(*kinds):
            raise ModelError(f"{role} = {expression} holds {reason}.")
    for symbol in expression.free_symbols:
        if not isinstance(symbol, sp.Symbol):
            raise ModelError(
                f"{role} holds {symbol}, which is not a plain symbol. Use sympy.symbols('a0:3')."
            )
        if symbol.is_real is False:
            raise ModelError(f"{role} holds {symbol}, which is not real. Complex fields are out of scope.")
    return _with_real_symbols(expression)


def _with_real_symbols(expression: sp.Basic) -> sp.Basic:
    return expression.xreplace({symbol: real_symbol(symbol.name) for symbol in expression.free_symbols})


def require_declared(expression: sp.Basic, known: Collection[sp.Symbol], role: str) -> None:
    for name in sorted(symbol.name for symbol in expression.free_symbols.difference(known)):
        if name in (y.name, z.name) and x in known:
            raise ModelError(f"{role} holds the undeclared symbol {name!r}. {no_such_axis(name)}")
        remedy = choices(name, sorted(symbol.name for symbol in known))
        raise ModelError(
            f"{role} holds the undeclared symbol {name!r}. If it is a constant, give it a value in "
            f"`parameters`. {remedy}"
        )


def no_such_axis(axis: sp.Symbol | str) -> str:
    return f"The model has no direction {axis}. To add it, name it in a term: flux={{x: ..., {axis}: ...}}."


def symbols_in(declared: Any) -> Iterable[sp.Symbol]:
    """Every symbol in a nest of mappings, sequences and expressions."""
    if isinstance(declared, Mapping):
        yield from symbols_in([*declared, *declared.values()])
    elif is_sequence(declared):
        for entry in entries_of(declared):
            yield from symbols_in(entry)
    elif isinstance(declared, sp.Basic):
        yield from sorted(declared.atoms(sp.Symbol), key=sp.default_sort_key)
