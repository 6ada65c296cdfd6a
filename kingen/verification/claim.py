"""A statement about a model, with the search that may refute it and the theorem that may prove it."""

from collections.abc import Callable
from dataclasses import dataclass

from kingen.verification.proving.theorems import Theorem
from kingen.verification.sampling.sampler import Sampler
from kingen.verification.sampling.search import Finding


@dataclass(frozen=True)
class Claim:
    """`failure` is a format for the defect. `premises` are the verdicts that the proof builds on."""

    name: str
    statement: str
    failure: str
    search: Callable[[Sampler], Finding]
    theorem: Theorem
    premises: tuple[str, ...] = ()
    sampled_with: str = ""
    sampled_at: str = "states"
