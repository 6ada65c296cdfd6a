"""What a solution knows of the problem that it solves."""

from collections.abc import Callable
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
    on_grid: bool = True  # or else at chosen positions

    def resolved(self) -> "Origin":
        return replace(self, equation=self.equation()) if callable(self.equation) else self


@lru_cache(maxsize=64)
def equation_text(equation: Equation, geometry: int) -> str:
    """A line for each conserved variable, for people to read."""
    diffused = equation.primitives if equation.diffuses_primitives else equation.conserved
    slopes = sp.Matrix([sp.Symbol(f"{q}_x" if q.is_Symbol else f"({q})_x") for q in diffused])
    area = f"x**{geometry}" if geometry > 1 else "x"
    divergence = f"({area}*({{}}))_x/{area}" if geometry else "({})_x"
    terms = equation.conserved, equation.flux[0], equation.diffusion[0][0] * slopes, equation.source
    lines = []
    for name, u, flux, viscous, source in zip(equation.names, *terms, strict=True):
        left = [f"({text(u)})_t", *[divergence.format(text(flux))] * (flux != 0)]
        right = [divergence.format(text(viscous))] * (viscous != 0) + [text(source)] * (source != 0)
        lines.append(f"{one_line(name)}: {' + '.join(left)} = {' + '.join(right) or 0}")
    return "\n".join(lines)
