"""The functions that users call. Each checks its arguments and hands a plan to the later stages."""

from kingen.api.building import build
from kingen.api.resuming import resume
from kingen.api.solving import solve
from kingen.api.studying import converge, sweep

__all__ = ["build", "converge", "resume", "solve", "sweep"]
