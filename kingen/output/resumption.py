"""Finds a checkpoint, holds it against a problem, and gives the keywords with which `solve` goes on."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kingen.errors import OptionError, StorageError
from kingen.model.problem import Problem
from kingen.model.setting import Setting, read_parameters
from kingen.output.checkpoint import Checkpoint, read_checkpoint
from kingen.output.identity import describe, differences
from kingen.output.own_parts import given_again
from kingen.output.request import Resumption, beside, is_same
from kingen.planning.options import read_shape, read_times
from kingen.results.probes import as_option, read_probes
from kingen.storage.files import opened, reading

_FREE = (
    "times",
    "stop",
    "output",
    "checkpoint",
    "checkpoint_interval",
    "progress",
    "threads",
    "communicator",
)


@contextmanager
def find_checkpoint(path: Path) -> Iterator[Checkpoint]:
    """The path of an output stands for its unfinished run, if there is one."""
    if path.name and os.path.isfile(unfinished := beside(path, "checkpoint")):  # noqa: PTH113  (never raises)
        path = unfinished
    elif not os.path.exists(path):  # noqa: PTH110
        raise StorageError(f"There is no run to resume at {path}. Check the path, or start the run anew.")
    with opened(path) as contents:
        with reading(path):
            checkpoint = read_checkpoint(path, contents)
        yield checkpoint


def keywords(earlier: Checkpoint, problem: Problem, options: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    with reading(earlier.path):
        parts = given_again(earlier, given, problem.model._equation)
        setting = _require_same(earlier, problem, {n: v for n, v in given.items() if n not in parts})
        times = _times(earlier, setting, given.get("times"))
        output, checkpoint = _destinations(earlier, given)
    free = {name: given[name] for name in _FREE if name in given}
    return (
        earlier.settings
        | parts
        | free
        | {"times": times, "output": output, "checkpoint": Resumption(earlier, checkpoint)}
    )


def _require_same(earlier: Checkpoint, problem: Problem, given: Mapping[str, Any]) -> Setting:
    """The run's own parameters and cells stand, unless the problem has new ones or the call gives others."""
    stored, defaults = earlier.settings, earlier.facts["defaults"]
    values = stored["parameters"]
    setting = problem._setting({name: value for name, value in values.items() if name in problem.parameters})
    changed = {
        name: value for name, value in problem.parameters.items() if defaults["parameters"].get(name) != value
    }
    asked = dict(setting.parameters) | changed | read_parameters(given.get("parameters"), OptionError)
    dimension = len(setting.intervals)
    own = problem.cells if dimension == 1 or problem.cells is None else list(problem.cells)
    chosen = {"cells": own} if own not in (None, defaults["cells"]) else {}
    chosen |= {name: value for name, value in given.items() if name not in (*_FREE, "parameters")}
    if "cells" in chosen and dimension > 1:
        chosen["cells"] = list(read_shape(chosen["cells"], None, dimension))
    if "probes" in chosen:
        chosen["probes"] = as_option(read_probes(chosen["probes"], setting.intervals))
    found = [
        *differences(earlier.facts["problem"], describe(problem, setting)),
        *differences({name: values.get(name, "absent") for name in values | asked}, asked),
        *differences(
            {name: stored.get(name, False if name == "extrapolate" else None) for name in chosen}, chosen
        ),
    ]
    if found:
        raise OptionError(
            f"{earlier.path} is of another run: {'; '.join(found)}. Resume it with its own problem and options, "
            "or start a new run."
        )
    return setting


def _times(earlier: Checkpoint, setting: Setting, given: Any) -> list[float]:
    """Those that have passed stay as they are."""
    now, planned, end = earlier.state.clock["t"], earlier.settings["times"], setting.t_end
    if end < now:
        raise OptionError(f"{earlier.path} is at t = {now:g}, which is past t_end = {end:g}. Raise `t_end`.")
    passed = [time for time in planned if time <= now]
    if given is None:
        return planned if end == earlier.facts["t_end"] else [*(time for time in planned if time < end), end]
    times = read_times(given, setting.t_start, end)
    if times[-1] < now:
        raise OptionError(
            f"{earlier.path} is at t = {now:g}, but `times` end at {times[-1]:g}. Give later ones."
        )
    return sorted({*passed, *(time for time in times if time >= now)})


def _destinations(earlier: Checkpoint, given: Mapping[str, Any]) -> tuple[Any, Any]:
    """By default the run writes where it did."""
    if earlier.contents.attributes.get("kind") != "checkpoint":
        return given.get("output", earlier.path), given.get("checkpoint")
    name = earlier.facts.get("output")
    output = None if name is None else earlier.path.parent / name
    is_named = output is None or not is_same(earlier.path, beside(output, "checkpoint"))
    return given.get("output", output), given.get("checkpoint", earlier.path if is_named else None)
