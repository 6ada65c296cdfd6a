"""The kernel's test that a cell's state is within the tables that read it."""

from collections.abc import Iterator
from functools import reduce

import sympy as sp

from kingen.codegen.cell import Cell
from kingen.codegen.printer import beyond, larger
from kingen.codegen.signals import position_on
from kingen.symbolic.evaluation import reads


def beyond_tables(cell: Cell) -> sp.Expr:
    """1 if it is not. The cell beside a wall stands for the wall's state, which is only extrapolated."""
    found = list(_tests(cell, cell.physics.equation.terms, sp.true))
    for index, side in cell.specification.boundary.walls.items():
        terms = sp.Tuple(*(term for rule in side.rules for term in (rule.variable, *rule.coefficients)))
        if index // 2 != cell.specification.axis:
            continue
        distance = cell.program.read(
            "distance", "whole_index(run, tile, i)" + " + 1 - run.parts[run.axis].total" * (index % 2)
        )
        found += _tests(cell, terms.xreplace(position_on(cell, index)), sp.Eq(distance, 0))
    return reduce(larger, dict.fromkeys(found)) if found else sp.S.Zero


def _tests(cell: Cell, terms: sp.Tuple, applies: sp.Basic) -> Iterator[sp.Expr]:
    for node, where in reads(terms, applies):
        if sp.Tuple(node, where).has(*cell.specification.equation.primitives):
            test = beyond(node.slot.index, node.args[0])
            yield sp.Piecewise((test, where), (0, True)).xreplace(cell.values)
