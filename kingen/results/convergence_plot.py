"""The error and the observed order of a convergence study, side by side."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kingen.errors import OptionError
from kingen.runtime.state import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXIS_LABELS = {"cells": "cells", "kinetic_speed": "kinetic speed a", "speed_ratio": "speed ratio a/c"}


def convergence_figure(
    over: str, values: Sequence[float], errors: Mapping[str, Array], orders: Mapping[str, Array], title: str
) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    left.set(xscale="log", yscale="log", ylabel="error")
    for name in errors:
        left.plot(values, np.where(errors[name] > 0, errors[name], np.nan), "o-")
        right.plot(values, orders[name], "o-")
    known = np.nan_to_num(list(orders.values()))
    right.set(
        ylabel="observed order", ylim=(min(0, known.min() - 0.5) if known.min() < 0 else 0, known.max() + 1)
    )
    for axes in left, right:
        axes.set_xlabel(_AXIS_LABELS[over])
        axes.set_xticks(values, [f"{value:.7g}" for value in values])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
    for label in left.legend(left.get_lines(), list(errors)).get_texts():
        label.set_parse_math(False)  # a user's name is text
    figure.suptitle(title)
    return figure


def require_image_file(path: str | PathLike[str]) -> None:
    from matplotlib.backend_bases import FigureCanvasBase

    suffixes = sorted(set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"})  # which needs TeX
    if not isinstance(path, str | PathLike) or Path(path).suffix[1:].lower() not in suffixes:
        raise OptionError(f"A plot's file must end in one of {', '.join(suffixes)}, but it is {path}.")


def save_figure(figure: "Figure", path: str | PathLike[str]) -> None:
    """In the format that the suffix names."""
    require_image_file(path)
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise OptionError(f"Cannot write {path}: {error.strerror}. Give the plot another file.") from error
