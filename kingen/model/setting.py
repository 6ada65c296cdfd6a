"""A problem's numbers at one choice of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

from kingen.errors import ModelError


@dataclass(frozen=True)
class Setting:
    parameters: Mapping[str, float]
    domain: tuple[float, float]
    t_start: float
    t_end: float
    data: tuple[float, ...]  # what a kernel reads: the model's parameters, then the boundary's data

    def __post_init__(self) -> None:
        if not self.domain[0] < self.domain[1]:
            raise ModelError(f"`domain` must be (left, right) with left < right, not {self.domain}.")
        if self.t_end < self.t_start:
            raise ModelError(
                f"`t_end` = {self.t_end:g} is before `t_start` = {self.t_start:g}. Time runs forward only."
            )
