"""Make tables SymPy functions of one argument, with exact derivatives and integrals.

Each table, and each of its derivatives and integrals, is a class of its own, as an undefined function is. So
the data stay out of `args`, and whatever walks an expression needs to know nothing of them.
"""

from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import sympy as sp
from sympy.concrete.expr_with_limits import AddWithLimits

from kingen.tables.curve import ROUND_OFF, Curve, RangeError, product

_classes: WeakValueDictionary[str, type["Lookup"]] = WeakValueDictionary()


@dataclass(frozen=True)
class Slot:
    """A slot is all that a kernel knows of a table: where among its run-time data to find it, and its degree."""

    index: int
    degree: int


class Tabulated(sp.Function):
    """A tabulated function is a piecewise polynomial of its argument."""

    nargs = 1
    is_real = True
    degree: ClassVar[int]
    order: ClassVar[int]  # It counts derivatives, and is negative for an integral.


class Lookup(Tabulated):
    """A lookup is a table with its data."""

    table: ClassVar[Curve]
    curve: ClassVar[Curve]  # It is the table, or for a negative order its integral.

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        if not (argument.is_number and argument.is_real):
            return None
        if cls.curve.excess(float(argument), ROUND_OFF) > 0:
            raise RangeError(cls.curve.left("its argument", float(argument)))
        value = float(cls._imp_(float(argument)))
        return sp.Float(value) if value else sp.S.Zero

    @classmethod
    def _imp_(cls, argument: Any) -> Any:
        """SymPy's lambdify calls this method."""
        return cls.curve(argument, max(cls.order, 0))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """The slope of a step is 0 but stays a function, or SymPy would integrate the step as a constant."""
        return lookup(self.table, self.args[0], self.order + 1)

    def _eval_Integral(self, *limits: Any, **options: Any) -> sp.Expr:
        integral = AddWithLimits.__new__(TableIntegral, self, *limits, **options)
        # SymPy's rules for sums and constant factors need an indefinite integral at once.
        return integrated(integral) if len(integral.limits[-1]) == 1 else integral

    def _numpycode(self, printer: Any) -> str:
        return f"{type(self).__name__}({printer._print(self.args[0])})"

    def _sympystr(self, printer: Any) -> str:
        name = "∫" * -self.order + self.table.name + "′" * self.order
        return f"{name}({printer._print(self.args[0])})"

    def _pretty(self, printer: Any) -> Any:
        return printer._print(sp.Symbol(str(self)))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name = "".join(letter if letter.isalnum() else r"\," for letter in self.table.name)
        head = r"{\textstyle\int}" * -self.order + rf"\operatorname{{{name}}}" + "'" * self.order
        text = rf"{head}\left({printer._print(self.args[0])}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return lookup, (self.table, self.args[0], self.order)


class SlotLookup(Tabulated):
    """A slot lookup is a table without its data."""

    slot: ClassVar[Slot]
    is_number = False

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return slot_lookup(self.slot, self.order + 1)(self.args[0]) if self.degree else sp.S.Zero

    def _eval_evalf(self, precision: int) -> None:
        return None


def lookup(table: Curve, argument: sp.Expr, order: int = 0) -> sp.Expr:
    name = f"table_{table.degree}_{'di'[order < 0]}{abs(order)}_{table.digest}"
    if (kind := _classes.get(name)) is None:
        curve = table
        for _ in range(-order):
            curve = curve.integral()
        facts = {"table": table, "curve": curve, "order": order, "degree": table.degree - order}
        kind = _classes.setdefault(name, sp.FunctionClass(name, (Lookup,), facts))
    return kind(argument)


@cache
def slot_lookup(slot: Slot, order: int) -> type[SlotLookup]:
    facts = {"slot": slot, "order": order, "degree": slot.degree - order}
    return sp.FunctionClass(f"table{slot.index}_degree{slot.degree}_d{order}", (SlotLookup,), facts)


def extended(expression: sp.Expr) -> sp.Expr:
    """Continue each table along its end slopes, so that the expression stays invertible there."""
    return expression.replace(
        lambda node: isinstance(node, Lookup) and node.order == 0,
        lambda node: lookup(node.table.extended(), node.args[0]),
    )


class TableIntegral(sp.Integral):
    """sympy.integrate has no rules for a table, and makes this of one."""

    def doit(self, **hints: Any) -> sp.Expr:
        return integrated(self) if hints.get("integrals", True) else self


def antiderivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """A term with tables must be a polynomial times tables of one argument, which is linear in the variable."""
    if not _tables_of(expression, variable):
        found = sp.integrate(expression, variable)
        return None if found.has(sp.Integral) else found
    if (found := _by_parts(expression, variable)) is not None:
        return found
    terms = sp.Add.make_args(expression if expression.is_Add else sp.expand(expression))
    parts = [antiderivative(term, variable) for term in terms] if len(terms) > 1 else [None]
    return None if None in parts else sp.Add(*parts)


def integrated(integral: sp.Integral) -> sp.Expr:
    result = integral.function
    for variable, *ends in integral.limits:
        if (found := antiderivative(result, variable)) is None:
            return integral
        values = [found.subs(variable, end) for end in ends] or [found]
        result = values[-1] - sum(values[:-1])
    return result


def with_tables_integrated(expression: sp.Expr) -> sp.Expr:
    if not expression.has(sp.Integral):
        return expression
    return expression.replace(lambda node: isinstance(node, sp.Integral) and node.has(Lookup), integrated)


def _tables_of(expression: sp.Expr, variable: sp.Symbol) -> set[Lookup]:
    return {node for node in expression.atoms(Lookup) if node.has(variable)}


def _by_parts(term: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """Use ∫ p T = p T₁ − p′ T₂ + …, where Tₖ is the k-th integral of the product T of the term's tables."""
    tables, weight = [], sp.S.One
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if isinstance(base, Lookup) and base.has(variable) and power.is_Integer and power > 0:
            tables += [base] * int(power)
        else:
            weight *= factor
    if len({table.args for table in tables}) != 1 or not weight.is_polynomial(variable):
        return None
    if any(table.degree < 0 for table in tables):  # The slope of a step is 0 wherever it has one.
        return sp.S.Zero
    whole, result = reduce(_times, tables), sp.S.Zero
    (argument,), order = whole.args, whole.order
    if (rate := argument.diff(variable)).has(variable) or rate == 0:
        return None
    while weight != 0:
        order -= 1
        result += weight / rate * lookup(whole.table, argument, order)
        weight = sp.expand(-weight.diff(variable) / rate)
    return result


def _times(first: Lookup, second: Lookup) -> Lookup:
    return lookup(product(*((node.curve, max(node.order, 0)) for node in (first, second))), first.args[0])
