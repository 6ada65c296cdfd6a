"""A condition as text, for the command line and for stored settings. The text is parsed, and never run."""

import ast
import keyword
import operator
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from kingen.errors import OptionError, choices
from kingen.model.coordinates import dx, dy, dz
from kingen.model.expressions import real_symbol

_OPERATORS: dict[type, Any] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.USub: operator.neg, ast.UAdd: operator.pos},
    ast.Pow: lambda base, power: (sp.Float(base, 17) if base.is_Rational else base) ** power,
    **{ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge},
    **{
        ast.And: sp.And,
        ast.BitAnd: sp.And,
        ast.Or: sp.Or,
        ast.BitOr: sp.Or,
        ast.Not: sp.Not,
        ast.Invert: sp.Not,
    },
}
_NAMES = "Abs Min Max Mod Piecewise Heaviside sign floor ceiling sqrt exp log erf erfc atan2"
_CIRCULAR = [f"{arc}{name}{h}" for arc in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h")]
_FUNCTIONS = {name: getattr(sp, name) for name in [*_NAMES.split(), *_CIRCULAR]}
_FUNCTIONS |= {"dx": dx, "dy": dy, "dz": dz, "abs": sp.Abs, "min": sp.Min, "max": sp.Max}


class _Printer(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        name = symbol.name
        return name if name.isascii() and name.isidentifier() and not keyword.iskeyword(name) else repr(name)

    def _print_Float(self, number: sp.Expr) -> str:
        return repr(float(number))

    _print_Pi = _print_Exp1 = _print_Float


def to_text(condition: sp.Basic) -> str:
    """
    >>> to_text(sp.Symbol("a,b") > 0.1)
    "'a,b' > 0.1"
    """
    return _Printer().doprint(condition)


def from_text(text: str) -> sp.Basic:
    """
    >>> from_text("0 < x < 1 and not 'a,b' <= 2")
    (a,b > 2) & (0 < x) & (x < 1)
    """
    try:
        return _build(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        raise not_a_condition(text) from None


def not_a_condition(given: Any) -> OptionError:
    return OptionError(
        f"`stop` must be an inequality in the model's variables, such as T > 353 or (x > 0.9) & (u >= 0.5), "
        f"not {given!r}."
    )


def _build(node: ast.expr) -> Any:
    match node:
        case ast.Name(id=name) | ast.Constant(value=str(name)):
            return real_symbol(name)
        case ast.Constant(value=int(number) | float(number)):
            return sp.sympify(number)
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_build(operand))
        case ast.BinOp(left=left, op=operation, right=right):
            return _OPERATORS[type(operation)](_build(left), _build(right))
        case ast.BoolOp(op=connective, values=parts):
            return _OPERATORS[type(connective)](*map(_build, parts))
        case ast.Compare(left=left, ops=relations, comparators=others):
            sides = list(map(_build, [left, *others]))
            return sp.And(*(_OPERATORS[type(r)](*sides[k : k + 2]) for k, r in enumerate(relations)))
        case ast.Tuple(elts=parts):
            return tuple(map(_build, parts))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in _FUNCTIONS:
                raise OptionError(f"`stop` has no function {name!r}. {choices(name, _FUNCTIONS)}")
            return _FUNCTIONS[name](*map(_build, arguments))
    raise ValueError
