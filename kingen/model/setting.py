"""A problem's numbers at one choice of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

from kingen.errors import ModelError
from kingen.model.boundary import GEOMETRIES, SIDES, Boundary


@dataclass(frozen=True)
class Setting:
    parameters: Mapping[str, float]
    intervals: tuple[tuple[float, float], ...]  # the domain, along each axis
    t_start: float
    t_end: float
    data: tuple[float, ...]  # what a kernel reads: the model's parameters, then the boundary's data

    def __post_init__(self) -> None:
        for axis, interval in enumerate(self.intervals):
            if not interval[0] < interval[1]:
                low, high = SIDES[2 * axis : 2 * axis + 2]
                rule = f"be ({low}, {high}) with {low} < {high}"
                raise ModelError(f"`domain` must {rule}, not {interval}.")
        if self.t_end < self.t_start:
            raise ModelError(
                f"`t_end` = {self.t_end:g} is before `t_start` = {self.t_start:g}. Time runs forward only."
            )

    @property
    def domain(self) -> tuple[float, float]:
        """Along x."""
        return self.intervals[0]


def require_consistent(setting: Setting, boundary: Boundary) -> None:
    """What the form of a boundary asks of its numbers."""
    inner = setting.domain[0]
    if boundary.geometry and (inner < 0 or (inner == 0) != boundary.has_origin):
        raise ModelError(
            f"In the {GEOMETRIES[boundary.geometry]} geometry x is the radius, but the domain starts at {inner:g}. "
            "It must start at 0 or above, and only problem.replace(...) can move it onto or off the origin."
        )
    numbers = dict(zip(reversed(boundary.data), reversed(setting.data), strict=False))
    for index, side in boundary.walls.items():
        for rule in side.rules:
            if rule.kind == "robin" and all(numbers.get(factor) == 0 for factor in rule.coefficients[:2]):
                raise ModelError(
                    f"boundary[{SIDES[index]!r}] has Robin(0, 0, g) on {rule.name!r}, which says nothing of it. "
                    "Give a·u + b·u_x = g with a or b other than 0."
                )
