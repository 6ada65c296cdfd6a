"""The places where an expression jumps: its conditions, steps, floors, remainders and held tables."""

from collections.abc import Collection

import sympy as sp

from kingen.symbolic.lookups import Tabulated

_STEPS = (sp.Heaviside, sp.sign, sp.floor, sp.ceiling)


def switches(
    expression: sp.Basic, along: Collection[sp.Symbol], known: Collection[sp.Symbol]
) -> list[sp.Basic]:
    """Those that depend on a symbol of `along`, and on none that is not `known`."""
    held = [table for table in expression.atoms(Tabulated) if not table.degree]
    found = [s for s in (*expression.atoms(sp.Rel, sp.Mod, *_STEPS), *held) if s.has(*along)]
    return sorted((s for s in found if s.free_symbols <= set(known)), key=sp.default_sort_key)


def branches(
    expression: sp.Basic, along: Collection[sp.Symbol], known: Collection[sp.Symbol]
) -> list[sp.Expr]:
    """For each switch, a number that changes where it does and nowhere else.

    >>> t = sp.Symbol("t", real=True)
    >>> branches(sp.Mod(t, 2), [t], [t])
    [floor(t/2)]
    """
    return [_branch(switch) for switch in switches(expression, along, known)]


def _branch(switch: sp.Basic) -> sp.Expr:
    if isinstance(switch, sp.Mod):
        return sp.floor(switch.args[0] / switch.args[1])
    if isinstance(switch, sp.Heaviside | sp.sign):
        switch = switch.args[0] >= 0
    return switch if isinstance(switch, sp.Expr) else sp.Piecewise((1, switch), (0, True))


def decided_at(
    expression: sp.Basic, variable: sp.Symbol, point: sp.Symbol, known: Collection[sp.Symbol]
) -> sp.Basic:
    """The smooth branch that holds at `point`, as a function of the variable.

    >>> t, s = sp.symbols("t s", real=True)
    >>> decided_at(sp.Mod(t, 2) + t * sp.Heaviside(t - 1), t, s, [t])
    t*Heaviside(s - 1) + t - 2*floor(s/2)
    """

    def decide(switch: sp.Basic) -> sp.Basic:
        if not isinstance(switch, sp.Mod):
            return switch.xreplace({variable: point})
        value, period = (decided_at(argument, variable, point, known) for argument in switch.args)
        return value - period * _branch(switch).xreplace({variable: point})

    return expression.xreplace({switch: decide(switch) for switch in switches(expression, [variable], known)})
