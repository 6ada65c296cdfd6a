"""What each claim becomes in two and three dimensions."""

from dataclasses import replace

from kingen.verification.claim import Claim
from kingen.verification.proving import directional_theorems, theorems
from kingen.verification.sampling import checks, directional_checks

_DIRECTIONAL = {
    "hyperbolicity": (checks.hyperbolicity, directional_theorems.hyperbolicity),
    "subcharacteristic": (directional_checks.subcharacteristic, directional_theorems.subcharacteristic),
    "entropy symmetry": (checks.symmetry, theorems.symmetry),
    "parabolicity": (checks.parabolicity, directional_theorems.parabolicity),
    "stability": (checks.equation_stability, directional_theorems.equation_stability),
    "kinetic stability": (directional_checks.kinetic_stability, directional_theorems.kinetic_stability),
}


def in_every_direction(claim: Claim) -> Claim:
    if claim.name == "max_speed":
        return replace(claim, statement=f"along each axis, {claim.statement}")
    if claim.name not in _DIRECTIONAL:
        return claim
    search, theorem = _DIRECTIONAL[claim.name]
    statement, sampled_at = f"in every direction, {claim.statement}", "pairs of a direction and a state"
    return replace(claim, statement=statement, search=search, theorem=theorem, sampled_at=sampled_at)
