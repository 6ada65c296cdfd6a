"""The waves that take conditions at a wall, and the message for a wrong number of those."""

import numpy as np

from kingen.grid.axes import Array
from kingen.model.boundary import SIDES, Rule
from kingen.model.coordinates import AXES


def wave_speeds(a: Array, d: Array, diffuses: np.ndarray) -> Array:
    """The eigenvalues of f′ on the null space of D: A_nn − A_np D_pp⁻¹ D_pn, where the rows p diffuse."""
    is_finite = np.isfinite(a + d).min(axis=(1, 2))
    a, d = (np.where(is_finite[:, None, None], matrix, 0) for matrix in (a, d))
    n, p = ~diffuses, diffuses
    reduced = a[:, n][:, :, n]
    if p.any():
        reduced = reduced - a[:, n][:, :, p] @ np.linalg.pinv(d[:, p][:, :, p]) @ d[:, p][:, :, n]
    speeds = reduced[:, 0] if n.sum() == 1 else np.linalg.eigvals(reduced).real
    return np.where(is_finite[:, None], speeds, np.nan)


def wrong_count(index: int, names: list[str], rules: list[Rule], diffusing: int, inward: Array) -> str:
    entering = int((inward > 0).sum())
    excess = len(rules) - entering - diffusing
    given = ", ".join(f"{rule.kind.capitalize()} on {rule.name!r}" for rule in rules)
    speeds = ", ".join(f"{speed + 0:.4g}" for speed in np.sort(-inward if index % 2 else inward))
    remedy = f"Drop {excess}" if excess > 0 else f"Add {-excess}"
    return (
        f"boundary[{SIDES[index]!r}] gives {len(rules)} condition{'s' * (len(rules) != 1)} ({given}) for the "
        f"equation{'s' * (len(names) != 1)} of {', '.join(names)}, but {entering} "
        f"{'wave enters' if entering == 1 else 'waves enter'} there (speeds along {AXES[index // 2]}: {speeds})"
        f"{f' and {diffusing} of the equations diffuse' * (diffusing > 0)}. A variable that does not diffuse "
        f"takes a condition only where its waves enter, one for each wave. {remedy}, or use Outflow()."
    )
