"""SymPy expressions as NumPy functions."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.numpy import NumPyPrinter, SciPyPrinter


class _Corrections:
    def _print_Float(self, number: sp.Float) -> str:
        """SymPy's own printers keep 15 digits, which loses the last bits."""
        return repr(float(number))

    def _print_Integer(self, number: sp.Integer) -> str:
        """NumPy takes a Python integer beyond 64 bits as an object."""
        return str(number) if abs(number) < 2**53 else repr(float(number))

    def _print_And(self: Any, conditions: sp.And, function: str = "logical_and") -> str:
        """SymPy stacks the conditions, which fails for one on x beside one on t."""
        name = self._module_format(f"numpy.{function}")
        return reduce(lambda a, b: f"{name}({a}, {b})", map(self._print, conditions.args))

    def _print_Or(self, conditions: sp.Or) -> str:
        return self._print_And(conditions, "logical_or")

    def _print_Xor(self, conditions: sp.Xor) -> str:
        return self._print_And(conditions, "logical_xor")

    def _print_ITE(self: Any, choice: sp.ITE) -> str:
        return f"{self._module_format('numpy.where')}({', '.join(map(self._print, choice.args))})"

    def _print_Piecewise(self: Any, pieces: sp.Piecewise) -> str:
        """SymPy simplifies the conditions first, in a time that is exponential in their number."""
        values, conditions = (", ".join(map(self._print, part)) for part in zip(*pieces.args, strict=True))
        return f"{self._module_format('numpy.select')}([{conditions}], [{values}], {self._print(sp.nan)})"


class _NumPyPrinter(_Corrections, NumPyPrinter):
    pass


class _SciPyPrinter(_Corrections, SciPyPrinter):
    pass


def numpy_function(arguments: Sequence[sp.Expr], results: Sequence[sp.Expr]) -> Callable[..., list[Any]]:
    """A function of arrays that gives a list. It warns of nothing: a value that does not exist is NaN.

    Raises NotImplementedError for a function that neither NumPy nor SciPy has.

    >>> u = sp.Symbol("u'")
    >>> numpy_function([u], [1 / u, u**2])(0.0)
    [np.float64(inf), np.float64(0.0)]
    """
    safe = [sp.Symbol(f"_argument{index}", real=True) for index in range(len(arguments))]
    renamed = [sp.sympify(result).xreplace(dict(zip(arguments, safe, strict=True))) for result in results]
    function = _lambdify(safe, renamed)

    def evaluate(*values: Any) -> list[Any]:
        with np.errstate(all="ignore"):
            return function(*(np.float64(value) for value in values))

    return evaluate


def _lambdify(arguments: list[sp.Symbol], results: list[sp.Expr]) -> Callable[..., list[Any]]:
    """SciPy is slow to import, so it serves only the expressions that NumPy cannot."""
    for printer_type, foreign in ((_NumPyPrinter, {"math", "mpmath"}), (_SciPyPrinter, set())):
        printer = printer_type({"strict": True, "fully_qualified_modules": True})
        try:
            printer.doprint(results)
        except NotImplementedError:
            continue
        if not foreign & printer.module_imports.keys():
            modules = {name.partition(".")[0]: __import__(name) for name in printer.module_imports}
            return sp.lambdify(arguments, results, [modules], printer=printer, docstring_limit=0)
    raise NotImplementedError
