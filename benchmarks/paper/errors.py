"""The paper's tables of errors, and the runs that reproduce each entry."""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import kingen

# The relative difference from the paper that each case is held to. Acoustic errors reach round-off.
TOLERANCES = {"gaussian": 1e-4, "acoustic": 1e-2}


@dataclass(frozen=True)
class Entry:
    """A row of errors.csv."""

    case: str
    velocity: float | None
    viscosity: float
    kinetic_speed: float | None
    speed_ratio: float | None
    t_end: float
    cells: int
    order: int
    l2_error: float


def published_errors() -> list[Entry]:
    readers = {"case": str, "cells": int, "order": int}
    with Path(__file__).with_name("errors.csv").open(encoding="utf-8", newline="") as file:
        return [
            Entry(**{name: readers.get(name, float)(text) if text else None for name, text in row.items()})
            for row in csv.DictReader(file)
        ]


def reproduce(entry: Entry) -> float:
    """The same error, from kingen."""
    return {"gaussian": _gaussian_error, "acoustic": _acoustic_error}[entry.case](entry)


def _gaussian_error(entry: Entry) -> float:
    """Against the Gaussian on the whole line: the paper leaves out its periodic images."""
    if entry.velocity:
        solution = _run(entry, "advection_diffusion", {"c": entry.velocity, "alpha": entry.viscosity})
    else:
        solution = _run(entry, "diffusion", {"alpha": entry.viscosity})
    width = np.sqrt(0.1**2 + 4 * entry.viscosity * entry.t_end)
    distance = solution.x - 0.5 - (entry.velocity or 0) * entry.t_end
    exact = 1 + 0.01 * 0.1 / width * np.exp(-((distance / width) ** 2))
    return float(np.linalg.norm(solution["u"][-1] - exact) / np.linalg.norm(exact))


def _acoustic_error(entry: Entry) -> float:
    """Relative to the perturbation of the density."""
    solution = _run(entry, "navier_stokes", {"mu": entry.viscosity})
    exact = solution.exact("density")[-1]
    return float(np.linalg.norm(solution["density"][-1] - exact) / np.linalg.norm(exact - 1))


def _run(entry: Entry, model: str, parameters: dict[str, float]) -> kingen.Solution:
    half_cell = 0.5 / entry.cells  # puts the cell centres on the paper's points i/N
    return kingen.solve(
        _problem(model, entry.case).replace(domain=(-half_cell, 1 - half_cell), t_end=entry.t_end),
        entry.cells,
        order=entry.order,
        parameters=parameters,
        kinetic_speed=entry.kinetic_speed,
        speed_ratio=entry.speed_ratio,
        published=True,
    )


@cache
def _problem(model: str, name: str) -> kingen.Problem:
    return kingen.load(model).problem(name)
