"""The functions that a model may hold, and their rewriting into those that C has."""

import math

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from kingen.errors import ModelError
from kingen.model.coordinates import Gradient
from kingen.symbolic.lookups import Lookup

C_FUNCTIONS = (
    *(sp.exp, sp.log, sp.erf, sp.erfc, sp.gamma, sp.loggamma),
    *(sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan, sp.atan2),
    *(sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.acosh, sp.atanh),
    *(sp.Abs, sp.sign, sp.Heaviside, sp.Piecewise, sp.floor, sp.ceiling, sp.Mod),
)
_ARITHMETIC = (sp.Symbol, sp.Number, type(sp.pi), type(sp.E), sp.Add, sp.Mul, sp.Pow, sp.Max, sp.Min)
_CONDITIONS = (ExprCondPair, sp.Rel, BooleanAtom, sp.And, sp.Or, sp.Xor, sp.Not, sp.ITE)
_EQUIVALENTS = {
    sp.sec: lambda a: 1 / sp.cos(a),
    sp.csc: lambda a: 1 / sp.sin(a),
    sp.cot: lambda a: sp.cos(a) / sp.sin(a),
    sp.sech: lambda a: 1 / sp.cosh(a),
    sp.csch: lambda a: 1 / sp.sinh(a),
    sp.coth: lambda a: 1 / sp.tanh(a),
    sp.acot: lambda a: sp.atan(1 / a),
    sp.asec: lambda a: sp.acos(1 / a),
    sp.acsc: lambda a: sp.asin(1 / a),
    sp.acoth: lambda a: sp.atanh(1 / a),
    sp.asech: lambda a: sp.acosh(1 / a),
    sp.acsch: lambda a: sp.asinh(1 / a),
    sp.sinc: lambda a: sp.Piecewise((1, sp.Eq(a, 0)), (sp.sin(a) / a, True)),
    sp.frac: lambda a: a - sp.floor(a),
    sp.factorial: lambda a: sp.gamma(a + 1),
    sp.UnevaluatedExpr: lambda a: a,
    sp.conjugate: lambda a: a,
    sp.re: lambda a: a,
    sp.im: lambda a: sp.S.Zero,
}
_PARTIAL = (sp.log, sp.asin, sp.acos, sp.acosh, sp.atanh, sp.gamma, sp.loggamma)  # not finite everywhere


def compilable(expression: sp.Basic, role: str) -> sp.Basic:
    """The expression in the functions that C has.

    >>> u = sp.Symbol("u", real=True)
    >>> compilable(sp.sech(u) + sp.Heaviside(u) * sp.sqrt(u), "flux")
    Piecewise((0, u < 0), (sqrt(u)*Heaviside(u), True)) + 1/cosh(u)
    """
    node = _known_form(expression, role)
    if isinstance(node, sp.Expr) and not node.free_symbols:
        _value(node, role)
    if isinstance(node, Gradient) and node.args[0].has(Gradient):
        raise ModelError(f"{role} holds {node}. Higher derivatives are out of scope.")
    if isinstance(node, ExprCondPair) and node.cond.is_Symbol:
        node = ExprCondPair(node.expr, sp.Ne(node.cond, 0))
    arguments = tuple(compilable(argument, role) for argument in node.args)
    if arguments != node.args:
        node = node.func(*arguments)
    return _switched_off(node) if node.is_Mul else node


def _known_form(node: sp.Basic, role: str) -> sp.Basic:
    if isinstance(node, Lookup) and node.degree < 0:  # the slope of a step
        return sp.S.Zero
    if isinstance(node, (*_ARITHMETIC, *C_FUNCTIONS, *_CONDITIONS, Gradient, Lookup)):
        return node
    if node.func in _EQUIVALENTS:
        return _known_form(_EQUIVALENTS[node.func](*node.args), role)
    if isinstance(node, sp.Contains) and isinstance(node.args[1], sp.Interval | sp.Union):
        return node.args[1].as_relational(node.args[0])
    if isinstance(node, BooleanFunction):
        return node.to_nnf(simplify=False)
    if type(node).__module__ == "sympy.codegen.cfunctions":  # log1p, hypot and their kin
        return sp.expand_func(node)
    if isinstance(node, sp.Expr) and not node.free_symbols:
        return sp.Float(_value(node, role))
    raise ModelError(
        f"{role} holds {type(node).__name__}, a function with no C form. Write it, or an approximation, "
        "with elementary functions, powers, erf, Abs, Min, Max, Piecewise and Table."
    )


def _value(number: sp.Expr, role: str) -> float:
    try:
        value = math.nan if number.has(Gradient) else float(number)
    except (TypeError, OverflowError):
        value = math.nan
    if not math.isfinite(value) and not number.has(Gradient):
        raise ModelError(
            f"{role} holds {str(number)[:60]}, which is not a real number within the range of a double. "
            "Write plain numbers, without units; for an odd root of a negative one use sympy.real_root."
        )
    return value


def _switched_off(product: sp.Expr) -> sp.Expr:
    """Heaviside(u)·√u is 0 for u < 0, where floating point would make it 0·NaN."""
    steps = [factor.args[0] < 0 for factor in product.args if isinstance(factor, sp.Heaviside)]
    is_total = not product.has(*_PARTIAL) and all(
        power.exp.is_Integer and power.exp > 0 for power in product.atoms(sp.Pow)
    )
    return product if is_total or not steps else sp.Piecewise((0, sp.Or(*steps)), (product, True))
