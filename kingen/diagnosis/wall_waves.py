"""Tests the conditions at each wall against the waves that enter there.

The state at a wall changes during a run, so a count is refused only if it fits none of the likely states.
"""

from functools import lru_cache

import numpy as np
import sympy as sp

from kingen.diagnosis.wall_states import HeldState, Place, scattered_states, state_function
from kingen.errors import ModelError
from kingen.kinetic.physics import physics_of
from kingen.model.boundary import SIDES, Boundary, Rule
from kingen.model.coordinates import t
from kingen.model.equation import Equation
from kingen.model.pairing import parity, velocities
from kingen.model.setting import Setting
from kingen.runtime.state import Array
from kingen.symbolic.blocks import coupled_blocks

_SPREAD = np.arange(128) * (5**0.5 - 1) / 2 % 1  # fills [0, 1) from 0, in step with no period
_BETWEEN = np.linspace(0, 1, 17)  # from the wall's state to the interior's


def require_sound_walls(equation: Equation, boundary: Boundary, setting: Setting, primitives: Array) -> None:
    """Raises ModelError for an inadmissible Dirichlet state, or for a number of conditions that cannot hold.

    `primitives` are the initial ones, of shape (equations, cells).
    """
    for wall in _walls(equation, boundary):
        with np.errstate(all="ignore"):
            wall.check(setting, primitives)


@lru_cache(maxsize=64)
def _walls(equation: Equation, boundary: Boundary) -> list["_Wall"]:
    closures = [index for index, side in boundary.walls.items() if side.kind == "closure" and side.rules]
    return [_Wall(equation, boundary, index) for index in closures]


class _Wall:
    def __init__(self, equation: Equation, boundary: Boundary, index: int) -> None:
        self._equation, self._index, self._rules = equation, index, boundary.walls[index].rules
        physics = physics_of(equation)
        self._blocks = coupled_blocks([physics.jacobian, physics.diffusion])
        self._held = HeldState(equation, boundary, index)
        self._jacobian = state_function(equation, boundary, physics.jacobian)
        self._diffusion = state_function(equation, boundary, physics.diffusion)
        self._given = state_function(equation, boundary, (rule.coefficients[-1] for rule in self._rules))
        varies = sp.Tuple(equation.terms, *(rule.coefficients for rule in self._rules)).has(t)
        # With no bounds, one variable whose D is constant and positive can be given any value.
        is_scalar = [rule.variable for rule in self._rules] == list(
            equation.primitives
        ) and equation.size == 1
        is_constant = physics.diffusion.free_symbols <= set(equation.parameters)
        self._is_simple = is_scalar and is_constant and not equation.admissible
        self._fractions = np.append(_SPREAD[:31], 1) if varies else _SPREAD[:1]

    def check(self, setting: Setting, primitives: Array) -> None:
        if self._is_simple and self._diffusion(primitives[:, :1], *np.zeros(2), setting.data) > 0:
            return
        times = setting.t_start + (setting.t_end - setting.t_start) * self._fractions
        place = Place(setting.domain[self._index], times, setting.data)
        interior = primitives[:, -self._index]
        held = self._held.states(interior, place)
        scattered = scattered_states(len(interior))
        anywhere = (scattered, np.interp(_SPREAD, (0, 1), setting.domain), np.resize(times, len(_SPREAD)))
        between = (held[..., None] + (interior[:, None] - held)[..., None] * _BETWEEN).reshape(len(held), -1)
        likely = (between, place.position, times.repeat(len(_BETWEEN)))
        # A row diffuses unless the parameters switch it off at every state, place and time.
        diffusion = np.hstack([self._diffusion(*where, place.data) for where in (likely, anywhere)])
        diffuses = (abs(diffusion) > 0).reshape(len(held), -1).max(axis=1)
        for block in self._blocks:
            rules = [rule for rule in self._rules if rule.row in block]
            if not rules or diffuses[block].all():
                continue
            speeds = self._speeds(block, diffuses, likely, anywhere, place)
            if any(rule.kind in ("flux", "robin") for rule in rules):  # these leave the wall's state open
                unknown = (scattered, place.position, anywhere[2])
                others = self._speeds(block, diffuses, unknown, anywhere, place)
                speeds = np.vstack([speeds, others[np.isfinite(others).all(axis=1)]])
            self._require_count(block, rules, int(diffuses[block].sum()), speeds, held, place)

    def _speeds(
        self, block: list[int], diffuses: np.ndarray, at: tuple, anywhere: tuple, place: Place
    ) -> Array:
        """Inward, of the rows that do not diffuse: shape (states, waves). Round-off is 0, and unknown is NaN."""
        shape = (-1, len(diffuses), len(diffuses))
        a, d = (f(*at, place.data).T.reshape(shape) for f in (self._jacobian, self._diffusion))
        speeds = _wave_speeds(a[:, block][:, :, block], d[:, block][:, :, block], diffuses[block])
        sizes = abs(self._jacobian(*anywhere, place.data).T.reshape(shape)[:, block, block]).max(axis=1)
        typical = np.sort(np.nan_to_num(sizes, posinf=0))[len(sizes) // 2]
        # A double eigenvalue is known only to the root of round-off.
        noise = 1e-7 * abs(speeds).max(axis=1, keepdims=True) + 1e-13 * typical
        return np.where(abs(speeds) <= noise, 0, -speeds if self._index else speeds)

    def _require_count(
        self, block: list[int], rules: list[Rule], diffusing: int, speeds: Array, held: Array, place: Place
    ) -> None:
        most = diffusing + (~(speeds < 0)).sum(axis=1)
        least = np.zeros_like(most) if diffusing else (speeds > 0).sum(axis=1)
        # A flux that depends on the state may be the equation's own, as in free drainage.
        binding = [rule for rule in rules if not rule.coefficients[0].has(*self._equation.primitives)]
        if np.any((least <= len(rules)) & (len(binding) <= most)):
            return
        if self._is_closed(rules, held, place) and sum(r.kind == "dirichlet" for r in rules) <= most.max():
            return
        names = [self._equation.names[row] for row in block]
        raise ModelError(_wrong_count(self._index, names, rules, diffusing, speeds[0]))

    def _is_closed(self, rules: list[Rule], held: Array, place: Place) -> bool:
        """Whether a rule stops a flux or a velocity."""
        given = self._given(held, place.position, place.times, place.data)
        zeros = [r for r, values in zip(self._rules, given, strict=True) if r in rules and not values.any()]
        return any(
            r.kind == "flux" or (r.kind == "dirichlet" and parity(r.variable, _odd(self._equation)) == -1)
            for r in zeros
        )


@lru_cache(maxsize=64)
def _odd(equation: Equation) -> tuple[sp.Symbol, ...]:
    return velocities(equation, 0) or ()


def _wave_speeds(a: Array, d: Array, diffuses: np.ndarray) -> Array:
    """The eigenvalues of f′ on the null space of D: A_nn − A_np D_pp⁻¹ D_pn, where the rows p diffuse."""
    is_finite = np.isfinite(a + d).min(axis=(1, 2))
    a, d = (np.where(is_finite[:, None, None], matrix, 0) for matrix in (a, d))
    n, p = ~diffuses, diffuses
    reduced = a[:, n][:, :, n]
    if p.any():
        reduced = reduced - a[:, n][:, :, p] @ np.linalg.pinv(d[:, p][:, :, p]) @ d[:, p][:, :, n]
    speeds = reduced[:, 0] if n.sum() == 1 else np.linalg.eigvals(reduced).real
    return np.where(is_finite[:, None], speeds, np.nan)


def _wrong_count(index: int, names: list[str], rules: list[Rule], diffusing: int, inward: Array) -> str:
    entering = int((inward > 0).sum())
    excess = len(rules) - entering - diffusing
    given = ", ".join(f"{rule.kind.capitalize()} on {rule.name!r}" for rule in rules)
    speeds = ", ".join(f"{speed + 0:.4g}" for speed in np.sort(-inward if index else inward))
    remedy = f"Drop {excess}" if excess > 0 else f"Add {-excess}"
    return (
        f"boundary[{SIDES[index]!r}] gives {len(rules)} condition{'s' * (len(rules) != 1)} ({given}) for the "
        f"equation{'s' * (len(names) != 1)} of {', '.join(names)}, but {entering} "
        f"{'wave enters' if entering == 1 else 'waves enter'} there (speeds along x: {speeds})"
        f"{f' and {diffusing} of the equations diffuse' * (diffusing > 0)}. A variable that does not diffuse "
        f"takes a condition only where its waves enter, one for each wave. {remedy}, or use Outflow()."
    )
