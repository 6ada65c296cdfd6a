"""The model's physics at one state, as straight-line code."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from kingen.codegen.program import Program, entry_name
from kingen.codegen.specification import Specification
from kingen.kinetic.physics import physics_of


@dataclass(frozen=True)
class Cell:
    """A program, and the locals that hold the model's symbols in it. `tag` ends the names of new locals."""

    program: Program
    specification: Specification
    values: dict[sp.Symbol, sp.Expr]
    tag: str = ""

    @classmethod
    def blank(cls, specification: Specification) -> "Cell":
        """A new program that knows the run's data."""
        program = Program()
        data = enumerate(specification.data)
        values = {symbol: program.read(symbol.name, f"run.data[{k}]", varies=False) for k, symbol in data}
        return cls(program, specification, values)

    def read(self, hint: str, place: str) -> sp.Matrix:
        """A column from `place[component][i]`."""
        column = sp.zeros(self.specification.equation.size, 1)
        return sp.Matrix(
            [
                self.program.read(entry_name(hint, column, c, 0), f"{place}[{c}][i]")
                for c in range(column.rows)
            ]
        )

    def write(self, place: str, column: Sequence[sp.Expr]) -> None:
        for component, value in enumerate(column):
            self.program.write(f"{place}[{component}][i]", value)

    def at(self, conserved: Sequence[sp.Expr], tag: str = "") -> "Cell":
        """The cell whose conserved variables have these values."""
        equation = self.specification.equation
        known = self.values | dict(zip(equation.conserved_symbols, conserved, strict=True))
        return self.with_primitives([w.xreplace(known) for w in physics_of(equation).inverse], tag)

    def with_primitives(self, values: Sequence[sp.Expr], tag: str = "") -> "Cell":
        primitives = self.specification.equation.primitives
        found = self.program.share([(f"{w.name}_{tag}", v) for w, v in zip(primitives, values, strict=True)])
        return Cell(
            self.program, self.specification, self.values | dict(zip(primitives, found, strict=True)), tag
        )

    @property
    def primitives(self) -> list[sp.Expr]:
        return [self.values[w] for w in self.specification.equation.primitives]

    def evaluate(self, **matrices: sp.MatrixBase) -> list[sp.Matrix]:
        """Matrices in the model's symbols, as matrices of locals that are named after the keywords."""
        entries = [
            (entry_name(hint, matrix, r, c, self.tag), matrix[r, c].xreplace(self.values))
            for hint, matrix in matrices.items()
            for r in range(matrix.rows)
            for c in range(matrix.cols)
        ]
        found = iter(self.program.share(entries))
        return [sp.Matrix(*matrix.shape, [next(found) for _ in matrix]) for matrix in matrices.values()]
