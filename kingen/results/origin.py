"""What a solution knows of the problem that it solves."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from kingen.model.display import one_line, text
from kingen.model.equation import Equation


@dataclass(frozen=True)
class Origin:
    model: str = "model"
    equation: str | Callable[[], str] = ""  # a function, until the text is needed
    domain: tuple[tuple[float, float], ...] = ()  # along each axis
    periodic: tuple[bool, ...] = ()
    geometry: str = "cartesian"
    chosen: tuple[int, ...] = ()  # the axes along which it holds chosen positions, and not the grid

    @property
    def on_grid(self) -> bool:
        return not self.chosen

    def resolved(self) -> "Origin":
        return replace(self, equation=self.equation()) if callable(self.equation) else self


@lru_cache(maxsize=64)
def equation_text(equation: Equation, geometry: int) -> str:
    """A line for each conserved variable, for people to read."""
    area = f"x**{geometry}" if geometry > 1 else "x"

    def divergence(fluxes: Sequence[sp.ImmutableMatrix], row: int) -> list[str]:
        terms = [f"({text(f[row])})" for f in fluxes]
        terms = (
            [f"({area}*{terms[0]})_x/{area}"] if geometry else list(map("{}_{}".format, terms, equation.axes))
        )
        return [term for term, flux in zip(terms, fluxes, strict=True) if flux[row] != 0]

    lines, viscous = [], _viscous_fluxes(equation)
    for row, (name, source) in enumerate(zip(equation.names, equation.source, strict=True)):
        left = [f"({text(equation.conserved[row])})_t", *divergence(equation.flux, row)]
        right = divergence(viscous, row) + [text(source)] * (source != 0)
        lines.append(f"{one_line(name)}: {' + '.join(left)} = {' + '.join(right) or 0}")
    return "\n".join(lines)


def _viscous_fluxes(equation: Equation) -> list[sp.ImmutableMatrix]:
    diffused = equation.primitives if equation.diffuses_primitives else equation.conserved
    names = [str(q) if q.is_Symbol else f"({q})" for q in diffused]
    slopes = sp.Matrix([sp.Symbol(f"{name}_{axis}") for axis in equation.axes for name in names])
    return [sp.ImmutableMatrix.hstack(*matrices) * slopes for matrices in equation.diffusion]


def free_name(name: str, taken: Collection[str]) -> str:
    """The model's names come first."""
    return free_name(f"{name}_", taken) if name in taken else name
