"""What a user's waves, and saved populations, cannot be combined with."""

from kingen.errors import OptionError
from kingen.model.boundary import SIDES, Boundary
from kingen.planning.options import Method


def require_plain_boundary(boundary: Boundary, method: Method) -> None:
    if not method.has_own_waves:
        return
    found = [f"the {SIDES[k]} side is neither" for k, s in boundary.walls.items() if s.kind != "maxwellian"]
    for reason in [*found, *["the geometry is radial"] * bool(boundary.geometry)]:
        raise OptionError(
            "Waves other than the standard two need a Cartesian problem whose sides are periodic or "
            f"Maxwellian, but {reason}. Change the problem, or leave `waves` out."
        )


def require_series_in_a(method: Method) -> None:
    """For `tolerance` and `extrapolate`, which combine runs at several a."""
    waves = method.wave_set
    if method.populations:
        raise OptionError(
            "The populations belong to one kinetic speed, but `tolerance` and `extrapolate` combine several. "
            "Drop them, or `populations`."
        )
    if waves.fixed_speed is not None or not waves.is_even:
        raise OptionError(
            "`tolerance` and `extrapolate` need a model error that is a series in 1/a²: symmetric waves whose "
            "Maxwellians are α u + β f/a, with a left free. These waves are not such. Give `cells` and one a."
        )
