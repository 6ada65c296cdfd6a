"""What a cell tells the step control: its largest wave speed and diffusivity, and whether it is well posed."""

from dataclasses import dataclass
from functools import reduce

import sympy as sp

from kingen.codegen.cell import Cell
from kingen.codegen.printer import larger
from kingen.codegen.program import Listing
from kingen.codegen.specification import Specification
from kingen.kinetic.physics import physics_of
from kingen.symbolic.spectrum import Pair, Spectrum


@dataclass(frozen=True)
class Block:
    """A matrix whose eigenvalues have no closed form. The listing fills it; the template bounds it."""

    name: str
    size: int
    bound: str  # "speed" or "diffusivity"


@dataclass(frozen=True)
class Survey:
    listing: Listing
    blocks: list[Block]
    is_complete: bool  # whether every eigenvalue is tested in the kernel


def survey(specification: Specification) -> Survey:
    equation = specification.equation
    physics, blank = physics_of(equation), Cell.blank(specification)
    u, v = blank.read("u", "q.u"), blank.read("v", "q.v")
    cell = blank.at(u)
    waves = physics.wave_speeds if equation.max_speed is None else Spectrum((Pair(equation.max_speed),))
    speeds, diffusivities = _evaluate(cell, waves), _evaluate(cell, physics.diffusivities)
    program = cell.program
    program.write("speed[i]", _radius(speeds))
    program.write("diffusivity[i]", _radius(diffusivities))
    program.write("imaginary", _largest([sp.sqrt(larger(-p.radicand, 0)) for p in speeds if p.radicand != 0]))
    program.write("negative", _largest([0, *(_real_root(p) - p.mean for p in diffusivities if p != Pair(0))]))
    program.write("size", sp.Add(*map(sp.Abs, [*u, *v])))
    blocks = [*_fill(cell, waves, "speed"), *_fill(cell, physics.diffusivities, "diffusivity")]
    return Survey(program.listing(), blocks, not blocks and equation.max_speed is None)


def _evaluate(cell: Cell, spectrum: Spectrum) -> list[Pair]:
    means, radicands = cell.evaluate(
        mean=sp.Matrix([pair.mean for pair in spectrum.pairs]),
        radicand=sp.Matrix([pair.radicand for pair in spectrum.pairs]),
    )
    return [Pair(mean, radicand) for mean, radicand in zip(means, radicands, strict=True)]


def _largest(values: list[sp.Expr]) -> sp.Expr:
    return reduce(larger, dict.fromkeys(values)) if values else sp.S.Zero


def _radius(pairs: list[Pair]) -> sp.Expr:
    """|mean| + √|radicand|, which also bounds a complex pair."""
    split = {pair.mean for pair in pairs if pair.radicand != 0}
    outer = [pair for pair in pairs if pair.radicand != 0 or pair.mean not in split]
    return _largest([sp.Abs(pair.mean) + sp.sqrt(sp.Abs(pair.radicand)) for pair in outer])


def _real_root(pair: Pair) -> sp.Expr:
    return sp.S.Zero if pair.radicand == 0 else sp.sqrt(larger(pair.radicand, 0))


def _fill(cell: Cell, spectrum: Spectrum, bound: str) -> list[Block]:
    blocks = [Block(f"{bound}_block{k}", matrix.rows, bound) for k, matrix in enumerate(spectrum.unsolved)]
    for block, matrix in zip(blocks, spectrum.unsolved, strict=True):
        (entries,) = cell.evaluate(m=matrix)
        for index, value in enumerate(entries):
            cell.program.write(f"{block.name}[{index}]", value)
    return blocks
