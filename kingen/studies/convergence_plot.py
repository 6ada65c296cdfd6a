"""The error and the observed order of a convergence study, side by side."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from kingen.grid.axes import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXIS_LABELS = {"cells": "cells", "kinetic_speed": "kinetic speed a", "speed_ratio": "speed ratio a/c"}


def convergence_figure(
    over: str,
    ticks: Mapping[float, str],
    errors: Mapping[str, Array],
    orders: Mapping[str, Array],
    title: str,
) -> "Figure":
    from matplotlib.figure import Figure

    values = list(ticks)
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
        axes.set_xticks(values, list(ticks.values()))
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
    for label in left.legend(left.get_lines(), list(errors)).get_texts():
        label.set_parse_math(False)  # a user's name is text
    figure.suptitle(title)
    return figure
