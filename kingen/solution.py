"""`Solution`: the saved times of a run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kingen.errors import KingenError, OptionError, choices
from kingen.grid.axes import Array, over_space
from kingen.model.boundary import SIDES
from kingen.results.balance import Balance, balance_of
from kingen.results.norms import relative_norm
from kingen.results.origin import Origin
from kingen.results.rows import Rows, Series

_NOT_CONSERVED = "The solution has no conserved variable"
Field = Array | Callable[[], Array]  # a function is called when its values are first asked for


class UnknownVariable(OptionError, KeyError):
    __str__ = KingenError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Point values at the cell centres: `solution["u"]` has the shape (times, nx), or (times, nx, ny) and so on.

    With `probes` it has the shape (times, probes) in any dimension.

    Attributes:
        x: The cell centres, or the positions of `probes` or `at`.
        y: Likewise, in two or three dimensions; otherwise None.
        z: Likewise, in three.
        t: The saved times.
        weights: The grid's quadrature weights. In a cylinder they hold r, and in a sphere r². Off the grid, NaN.
        steps: The number of time steps.
        settings: Keywords with which `solve` repeats the run.
        diagnostics: What the run found out about itself.
        speeds: With `populations=True`, the speeds of the waves, of shape (times, waves).
    """

    x: Array
    t: Array
    weights: Array
    steps: int
    settings: Mapping[str, Any]
    diagnostics: Mapping[str, Any]
    _fields: dict[str, Field]
    _exact: dict[str, Field] = field(default_factory=dict)
    _fluxes: dict[str, Field] = field(default_factory=dict)  # of shape (sides, times)
    _accounts: dict[str, Field] = field(default_factory=dict)  # of shape (accounts, times)
    _origin: Origin = field(default_factory=Origin)
    _population_names: tuple[tuple[str, ...], ...] = field(default=(), kw_only=True)  # [wave][equation]
    speeds: Array | None = field(default=None, kw_only=True)
    y: Array | None = field(default=None, kw_only=True)
    z: Array | None = field(default=None, kw_only=True)

    @property
    def axes(self) -> tuple[Array, ...]:
        """x, and y and z as far as there are any."""
        return tuple(axis for axis in (self.x, self.y, self.z) if axis is not None)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the conserved variables, the primitives and the outputs."""
        return tuple(self._fields)

    @property
    def name(self) -> str:
        """That of the model."""
        return self._origin.model

    @property
    def equation(self) -> str:
        """As text, with a line for each conserved variable."""
        return str(self._origin.resolved().equation)

    @property
    def populations(self) -> Array | None:
        """With `populations=True`, F, of shape (times, waves, equations, cells)."""
        if not self._population_names:
            return None
        return np.stack(
            [np.stack([self[n] for n in names], axis=1) for names in self._population_names], axis=1
        )

    def __getitem__(self, variable: Any) -> Array:
        return _look_up(self._fields, variable, "The solution has no variable")

    def __contains__(self, variable: Any) -> bool:
        return str(variable) in self._fields

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def exact(self, variable: Any) -> Array:
        """The problem's exact solution at the same times and points."""
        return _look_up(self._exact, variable, "The problem's `exact` has no variable")

    def error(self, variable: Any, norm: str = "l2") -> Array:
        """The error at each saved time, relative to the exact solution, in the norm "l2", "l1" or "max"."""
        exact = self.exact(variable)
        weights = self.weights if self._origin.on_grid else np.ones(self.weights.shape)
        return relative_norm(self[variable] - exact, exact, weights, norm)

    def total(self, variable: Any) -> Array:
        """The integral over the domain at each saved time."""
        if not self._origin.on_grid:
            raise OptionError(
                "A total needs the whole grid, but this solution holds chosen positions. Take it without `probes` or "
                "`at(x=...)`; `balance` gives its change."
            )
        return over_space(self[variable], self.weights)

    def flux(self, variable: Any, side: str) -> Array:
        """The total flux f − D u_x of a conserved variable, along +x, at the "left" or "right" end.

        In more dimensions it points along the axis that crosses the side, and is integrated over the side.
        """
        if side not in (sides := SIDES[: 2 * len(self.axes)]):
            raise OptionError(f"There is no side {side!r}. {choices(str(side), sides)}")
        return _look_up(self._fluxes, variable, _NOT_CONSERVED)[SIDES.index(side)]

    def balance(self, variable: Any) -> Balance:
        """What the sides and the source have added to the total of a conserved variable."""
        return balance_of(_look_up(self._accounts, variable, _NOT_CONSERVED))

    def at(
        self,
        x: ArrayLike | None = None,
        t: ArrayLike | None = None,
        *,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
    ) -> "Solution":
        """At other positions, up to the walls, or at other times. Between saved times it is linear.

        Each axis is chosen on its own and is kept: `at(y=0.5)` has the shape (times, nx, 1).
        """
        from kingen.results.selection import select

        return select(self, (x, y, z), t)

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` with all that a NetCDF result holds."""
        from kingen.storage.conversion import to_dataset

        return to_dataset(self)

    def save(self, path: str | PathLike[str]) -> Path:
        """As NetCDF, or as .npz or .csv if that is the suffix. An earlier file stays until the new one is whole."""
        from kingen.storage.files import save

        return save(self, path)

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        variables: Any = None,
        kind: str | None = None,
        times: ArrayLike | None = None,
        title: str | None = None,
    ) -> Any:
        """A Matplotlib figure, which is also saved if a file is named. It needs no display.

        Args:
            path: An image file; a .gif is an animation.
            variables: One or a list; by default all.
            kind: "profiles", "map", "slices", "history" or "animation". By default profiles, or for probes
                their history, or in more dimensions a map at the last time. Lines and planes go through the
                middle; for another, plot `at(y=...)`.
            times: Draw the saved times nearest to these.
            title: By default the model's name.
        """
        from kingen.plotting.plot import plot

        return plot(self, path, variables, kind, times, self.name if title is None else str(title))

    def __getstate__(self) -> dict[str, Any]:
        fields = {name: self[name] for name in self._fields}
        exact = {name: self.exact(name) for name in self._exact}
        return vars(self) | {"_fields": fields, "_exact": exact, "_origin": self._origin.resolved()}

    def __repr__(self) -> str:
        names = ", ".join(self._fields)
        shape = " × ".join(map(str, self.weights.shape))
        places = f"{shape} {'cells' if self._origin.on_grid else 'positions'}"
        return f"<Solution of {names}: {len(self.t)} times to t = {self.t[-1]:g}, {places}>"


def series_of(fields: dict[str, Field], name: str) -> Series:
    """What is on disk stays there."""
    values = fields[name]
    return values if isinstance(values, Rows) else _look_up(fields, name, "")


def _look_up(fields: dict[str, Field], variable: Any, complaint: str) -> Array:
    name = getattr(variable, "name", str(variable))
    if name not in fields:
        raise UnknownVariable(f"{complaint} {name!r}. {choices(name, fields)}")
    values = fields[name]
    if callable(values):
        values = fields[name] = values()
    return values
