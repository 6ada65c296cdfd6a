"""The keywords of `kingen.solve` that `--search kingen` tries at each point. The fastest go to found.json."""

from typing import Any

SMOOTH = [
    {},
    {"stencil": 7, "limiter": False},
    {"stencil": 8, "limiter": False},
    {"stencil": 9, "limiter": False},
    {"stencil": 10, "limiter": False},
    {"stencil": 12, "limiter": False},
]

CANDIDATES: dict[str, list[dict[str, Any]]] = {
    "Burgers ν=0.01 1e-3": SMOOTH,
    "Burgers ν=0.01 1e-5": SMOOTH,
    "Burgers ν=0.001 1e-3": SMOOTH,
    "Burgers ν=0.001 1e-5": SMOOTH,
    "Navier-Stokes 1e-3": SMOOTH,
    "Navier-Stokes 1e-5": SMOOTH,
    "Heat 1e-5": [*SMOOTH, {"extrapolate": True, "kinetic_speed": 1.0, "limiter": False}],
    # Its walls admit no stencil above 5.
    "Fisher-KPP 1e-5": [
        {},
        {"limiter": False},
        {"extrapolate": True, "kinetic_speed": 8.0, "limiter": False},
    ],
    "Sod 1.2e-3": [{}],
}
