"""The walls' data that depend on t. A kernel samples them within each step: see kingen.scheme.schedule."""

from dataclasses import replace

import sympy as sp

from kingen.codegen.cell import Cell, decided
from kingen.codegen.program import Listing
from kingen.codegen.specification import Specification
from kingen.model.boundary import Rule
from kingen.model.coordinates import t


def wall_cell(specification: Specification, side: int) -> Cell:
    """A new program at the position of a wall, whose fields the ghost cells hold."""
    blank = Cell.blank(replace(specification, axis=side // 2), f"wall.cell {'+' if side % 2 else '-'} 1")
    return replace(blank, values=blank.values | position_on(blank, side))


def position_on(cell: Cell, side: int) -> dict[sp.Symbol, sp.Expr]:
    """Where the present line meets a side."""
    places = [f"run.position[{axis}]" for axis in range(len(cell.specification.equation.axes))]
    places[side // 2] = "run.grid.left" + " + run.parts[run.axis].total*run.grid.dx" * (side % 2)
    axes = zip(cell.specification.equation.axes, places, strict=True)
    return {axis: cell.constant(axis.name, place) for axis, place in axes}


class Signals:
    def __init__(self, specification: Specification) -> None:
        self._specification = specification
        self._symbols: dict[tuple[sp.Expr, int], sp.Symbol] = {}
        for index, side in specification.boundary.walls.items():
            for rule in side.rules if side.kind == "closure" else ():
                self.in_rule(rule, index)

    def __len__(self) -> int:
        return len(self._symbols)

    def decided(self, value: sp.Expr) -> sp.Expr:
        return decided(value, self._specification.data)

    def in_rule(self, rule: Rule, side: int) -> Rule:
        """With a symbol for each largest part that holds t and not the state."""
        primitives = self._specification.equation.primitives

        def separate(node: sp.Basic) -> sp.Basic:
            if not node.has(t):
                return node
            if isinstance(node, sp.Expr) and not node.has(*primitives):
                symbol = sp.Dummy("signal", dummy_index=len(self._symbols), real=True)
                return self._symbols.setdefault((node, side), symbol)
            return node.func(*map(separate, node.args))

        return replace(rule, coefficients=tuple(separate(self.decided(c)) for c in rule.coefficients))

    def values(self, cell: Cell) -> dict[sp.Symbol, sp.Expr]:
        return {s: cell.constant("g", f"run.signal[{k}]") for k, s in enumerate(self._symbols.values())}

    def listing(self) -> Listing | None:
        cell = Cell.blank(self._specification)
        values = [value.xreplace(cell.values | position_on(cell, side)) for value, side in self._symbols]
        cell.write("signal[{}]", values)
        return cell.program.listing() if values else None
