"""`Solution.plot`: reads the request, and chooses the picture."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from kingen.errors import OptionError, choices
from kingen.model.parameters import finite_number
from kingen.results.plots.animation import animate
from kingen.results.plots.curves import MOST_CURVES, histories, profiles
from kingen.results.plots.files import image_format, require_image_file, save_figure
from kingen.results.plots.maps import maps
from kingen.results.plots.subject import Subject
from kingen.runtime.state import Array

if TYPE_CHECKING:
    from kingen.results.solution import Solution

_STILLS = {"profiles": profiles, "map": maps, "history": histories}
KINDS = (*_STILLS, "animation")


def plot(solution: "Solution", path: Any, variables: Any, kind: Any, times: Any, title: str) -> Figure:
    if isinstance(path, str) and path in solution:
        raise OptionError(f"The first argument of plot is a file. For a variable, give variables={path!r}.")
    file = None if path is None else require_image_file(path, animated=True)
    chosen = None if times is None else _nearest(solution.t, times)
    names = _read_variables(solution, variables)
    subject = Subject(
        title, names, solution.x, solution.t, solution.__getitem__, solution.exact, solution._exact, chosen
    )
    kind = _read_kind(kind, file, subject)
    if kind == "animation":
        assert file is not None
        return animate(subject, file)
    figure = _STILLS[kind](subject)
    if file is not None:
        save_figure(figure, file)
    return figure


def _read_kind(kind: Any, file: Path | None, subject: Subject) -> str:
    is_gif = file is not None and image_format(file) == "gif"
    if kind is None:
        is_probed = len(subject.x) <= 2 * MOST_CURVES and len(subject.t) > len(subject.x)
        return "animation" if is_gif else "history" if is_probed else "profiles"
    if kind not in KINDS:
        raise OptionError(f"There is no kind of plot {kind!r}. {choices(str(kind), KINDS)}")
    if is_gif != (kind == "animation"):
        raise OptionError(
            f"An animation, and nothing else, goes in a .gif file, but the kind is {kind!r} and the file is "
            f"{file or 'not given'}. Change one of them."
        )
    return str(kind)


def _read_variables(solution: "Solution", variables: Any) -> list[str]:
    listed = solution.variables if variables is None else _as_list(variables)
    names = list(dict.fromkeys(getattr(variable, "name", str(variable)) for variable in listed))
    if not names:
        raise OptionError(f"`variables` must name at least one of: {', '.join(solution.variables)}.")
    for name in names:
        if name not in solution:
            raise OptionError(f"The solution has no variable {name!r}. {choices(name, solution.variables)}")
    return names


def _nearest(saved: Array, times: Any) -> np.ndarray:
    wanted = [finite_number(time, "Each of `times`", OptionError) for time in _as_list(times)]
    slack = 1e-5 * abs(saved).max()  # a time may be copied from a legend
    if not wanted or min(wanted) < saved[0] - slack or max(wanted) > saved[-1] + slack:
        raise OptionError(
            f"`times` must be one or more times from {saved[0]:g} to {saved[-1]:g}, where the solution is saved, "
            f"not {wanted}."
        )
    return np.unique([abs(saved - time).argmin() for time in wanted])


def _as_list(value: Any) -> list[Any]:
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]
